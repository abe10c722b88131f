// The cache and the log on the local disk.
#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <type_traits>
#include <vector>

#include "roamfs/clock.h"
#include "roamfs/journal.h"
#include "roamfs/result.h"
#include "venusd/cache/transaction.h"
#include "venusd/os/disk.h"

namespace roamfs {

class Drafts;
class Revocations;
class Snapshots;

struct CacheOptions {
  std::uint64_t capacity_bytes = std::uint64_t{10} << 30;
  std::uint64_t reserve_bytes = 4 << 20;
  bool only_to_export = false;  // It opens even if its disk can no longer be synced.
};

struct CacheUsage {
  std::uint64_t capacity_bytes = 0;
  std::uint64_t used_bytes = 0;
  std::uint64_t evictable_bytes = 0;  // Of those used: neither unsent, open nor pinned.
  std::uint64_t pinned_bytes = 0;
  std::uint64_t objects = 0;
};

// Thread-safe. It needs no server, so a rescue tool can open the cache of a stopped daemon.
class Cache final : public Journal {
 public:
  // Opens the cache, or makes one, and recovers from a crash and from damage. A cache of a newer
  // format is refused untouched. `disk` and `clock` must outlive it.
  static Result<std::unique_ptr<Cache>> open(Disk& disk, Clock& clock, const CacheOptions& options);
  Cache();  // For `open`.
  // Writes nothing. A clean stop calls `close` first.
  ~Cache() override;
  Result<> close();

  Result<> transact(const std::function<void(Ledger&)>& work) override;
  Result<> sync() override;
  Result<Snapshot> freeze(ObjectId object) override;
  Result<Snapshot> peek(ObjectId object) override;
  Result<std::shared_ptr<File>> open_kept(ContainerId container) override;
  Result<std::shared_ptr<File>> scratch() override;
  std::string client_id() override;

  // As `transact`.
  Result<> update(const std::function<void(Transaction&)>& work);
  // The same for work that returns a Result. An error that it returns undoes nothing.
  template <typename Work, typename Outcome = std::invoke_result_t<Work, Transaction&>>
  Outcome with(const Work& work) {
    Outcome outcome = Error{};
    if (auto done = update([&](Transaction& txn) { outcome = work(txn); }); !done) {
      return done.error();
    }
    return outcome;
  }

  // Once a second: syncs what needs it.
  Result<> tick();
  // After a sync has failed, nothing says what is on the disk, so no later one is tried. This is
  // the error with which changes must then be refused. It may be called inside a transaction too.
  std::optional<Error> disk_failure() const;

  // True once after a start that follows a crash. The caller must then run `sweep`, which takes
  // long in a large cache, on another thread than the one that calls `tick`.
  bool take_sweep();
  // Deletes the containers that the crash left unnamed. It ends early if `stopping` says so.
  Result<> sweep(const std::function<bool()>& stopping);

  Result<CacheUsage> usage();  // Reads a row for each cached file.
  std::uint64_t capacity() const;
  // Evicts down to the new size as far as it can. The size is not stored.
  Result<> set_capacity(std::uint64_t bytes);
  // Evicts files of at most `priority` until `bytes` more fit. Returns how many do fit.
  // `spared` is a cached file that the caller is about to use.
  std::uint64_t make_room(Transaction& txn, std::uint64_t bytes,
                          std::int32_t priority = kPinned - 1, const Object* spared = nullptr);
  // What the disk can still take, whatever the size of the cache.
  std::uint64_t disk_room(Transaction& txn);

  // A line for each thing that was found damaged and set aside, until the user deletes it.
  std::vector<std::string> damage();
  void revoke_all();

  // These may be used inside a transaction too.
  Containers& containers();
  Drafts& drafts();
  Promises& promises();
  Revocations& revocations();
  Snapshots& snapshots();

 private:
  struct Parts;

  Result<> start();
  Result<> reload();
  Result<> commit();

  std::unique_ptr<Parts> parts_;
};

}  // namespace roamfs
