// The names at the top of the mount, and where mount points lead.
#pragma once

#include <map>
#include <mutex>
#include <string>

#include "venusd/cache/transaction.h"
#include "venusd/fetch/context.h"

namespace roamfs {

// Thread-safe.
class Mounts {
 public:
  explicit Mounts(const FetchContext& context) : context_(context) {}

  Result<> load_roots();
  // kNone if there is no such cell.
  Result<ObjectId> lookup_root(const Asker& asker, const std::string& name);
  // The mount point's text must be cached. If no server answers, the last known root stands.
  Result<ObjectId> resolve(const Asker& asker, ObjectId mount);
  void forget();

 private:
  static ObjectId enter_root(Transaction& txn, const RootEntry& root);
  bool is_checked(ObjectId mount);

  const FetchContext& context_;
  std::mutex mutex_;
  std::map<ObjectId, Duration> checked_until_;
};

}  // namespace roamfs
