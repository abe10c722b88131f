// Brings objects into the cache, and keeps them as fresh as the mode allows.
#pragma once

#include <cstdint>
#include <span>
#include <string>

#include "roamfs/executor.h"
#include "roamfs/remote.h"
#include "roamfs/result.h"
#include "venusd/cache/cache.h"
#include "venusd/fetch/context.h"
#include "venusd/fetch/downloads.h"
#include "venusd/fetch/mounts.h"
#include "venusd/fetch/standing.h"
#include "venusd/state/keyed_mutex.h"

namespace roamfs {

// Thread-safe; not for use inside a transaction unless a method takes one.
//
// Success means that the cache can be used: it is fresh, or the server cannot be asked and this is
// the last known state. A miss then gives ENETDOWN, or EKEYEXPIRED. Work that is already cached and
// fresh costs no call. Nothing here checks the caller's rights to what is cached: see access.h.
class Fetcher {
 public:
  explicit Fetcher(const FetchContext& context);

  // Enters the cells' names at the top of the mount. Contacts no one.
  Result<> load_roots() { return mounts_.load_roots(); }

  // Its status, and the caller's rights in it or in its directory. Other names in the directory
  // come along in the same call. Offline, a status that was never seen is no miss.
  Result<> status(const Asker& asker, ObjectId id);
  // The same for many, in bulk and in parallel. Errors about single objects are passed over.
  Result<> statuses(const Asker& asker, std::span<const ObjectId> ids);
  Result<> listing(const Asker& asker, ObjectId dir);
  Result<> link_text(const Asker& asker, ObjectId id);
  // The root that a mount point leads to. Any other object is its own.
  Result<ObjectId> follow(const Asker& asker, ObjectId id);
  // What a name means, or kNone. EACCES unless the caller may look into the directory.
  Result<ObjectId> lookup(const Asker& asker, const Place& place);
  // A path below the mount, such as "cell/a/b". Mount points are followed, the last one only with
  // `follow_last`. Symlinks, "." and ".." are not: resolve them first.
  Result<ObjectId> walk(const Asker& asker, const std::string& path, bool follow_last = true);

  // All of a file's bytes. ENOSPC if they cannot fit beside files of a higher priority.
  Result<> content(const Asker& asker, ObjectId file);
  Downloads& downloads() { return downloads_; }

  // For how much longer the object's cached status holds. Zero: the server must be asked.
  static Duration promised(Transaction& txn, const Object& object);
  // Its bytes, entries or text are here, and of the last version seen or edited here.
  static bool up_to_date(const Object& object);

  // Mount points are resolved anew at their next use.
  void forget_mounts() { mounts_.forget(); }

 private:
  struct Batch;

  bool needs_status(Transaction& txn, const Standing& standing, const Object& object);
  Result<> own_status(const Asker& asker, ObjectId id);
  Batch batch_around(Transaction& txn, const Asker& asker, ObjectId id);
  Result<> fetch(const Asker& asker, const Batch& batch, ObjectId wanted);
  Result<> explain(const Ticket& ticket, const Author& who, ObjectId id, const Error& refusal);
  Result<> fetch_listing(const Asker& asker, ObjectId dir, const std::string& wanted_name);

  const FetchContext context_;
  Mounts mounts_;
  Downloads downloads_;
  KeyedMutex<std::uint64_t> blocks_;  // Of ids whose statuses are asked for together.
  KeyedMutex<ObjectId> listings_;
};

}  // namespace roamfs
