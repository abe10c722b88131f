// The inside of a Cache, shared by cache.cc and startup.cc.
#pragma once

#include <atomic>
#include <mutex>

#include "venusd/cache/cache.h"
#include "venusd/cache/drafts.h"
#include "venusd/cache/promises.h"
#include "venusd/cache/revocations.h"
#include "venusd/cache/snapshots.h"
#include "venusd/cache/volatile.h"
#include "venusd/log/log.h"
#include "venusd/store/reserve.h"
#include "venusd/store/witness.h"
#include "venusd/tables/tables.h"

namespace roamfs {

struct Cache::Parts {
  Parts(Cache& cache, Disk& disk, Clock& clock, const CacheOptions& options,
        std::unique_ptr<Database> database)
      : disk(disk),
        clock(clock),
        capacity(options.capacity_bytes),
        containers(disk),
        promises(clock),
        drafts(cache, clock),
        snapshots(cache, disk),
        witness(disk),
        db(std::move(database)),
        tables(*db, containers),
        reserve(disk, options.reserve_bytes) {}

  Disk& disk;
  Clock& clock;
  std::atomic<std::uint64_t> capacity;
  Containers containers;
  Promises promises;
  Revocations revocations;
  Drafts drafts;
  Snapshots snapshots;
  std::string client_id;  // Set before the cache is handed out.

  std::mutex syncing;  // Taken before `mutex`. It guards the fields down to that.
  std::atomic<std::uint64_t> syncs_begun = 0;
  std::uint64_t last_good_sync = 0;
  bool wal_is_synced = false;
  Error failure;  // Never changed once `has_failed` is set, and then read without the lock.
  std::atomic<bool> has_failed = false;
  Witness witness;

  std::mutex mutex;  // Guards the rest.
  std::unique_ptr<Database> db;
  Tables tables;
  Log log;
  Volatile memory;
  Reserve reserve;
  bool needs_reload = false;
  ContainerId sweep_below = ContainerId::kNone;  // Set if a crash may have left stray containers.
  bool is_sweep_taken = false;
  Duration next_pruning{0};
};

}  // namespace roamfs
