// The whole-file locks that this machine holds on servers.
#pragma once

#include <map>
#include <mutex>
#include <optional>
#include <set>

#include "venusd/state/keyed_mutex.h"
#include "venusd/vnode/context.h"
#include "venusd/vnode/locked_data.h"
#include "venusd/vnode/vnode_ops.h"

namespace roamfs {

// Thread-safe. A lock taken while changes are held is local, and is taken on the server as soon as
// that can be done. A lock that the server has granted is given back only once the server has what
// was changed under it. If that cannot be sent, the lock is left to lapse unless it is sent first.
class ServerLocks {
 public:
  ServerLocks(const VnodeContext& context, Mutations& mutations)
      : context_(context), data_(context, mutations) {}

  Result<> set(const Caller& caller, ObjectId id, LockLevel level);
  LockLevel level(ObjectId id) { return get(id).level; }
  // Once a second: starts the renewals and the releases that are due.
  void tick();

 private:
  struct Held {
    Caller caller;
    LockLevel level = LockLevel::kNone;  // What programs hold.
    // What the server has granted, on the file `on_server`. It exceeds `level` while data is
    // unsent.
    LockLevel granted = LockLevel::kNone;
    Fid on_server;
    Duration due{0};  // For the next renewal, or the next try to get it.
  };

  std::optional<Standing> lockable(const Caller& caller, ObjectId id);
  Result<> acquire(const Standing& standing, Held& held);
  Result<> change(ObjectId id, Held before, const Caller& caller, LockLevel level);
  void renew(ObjectId id);
  Held get(ObjectId id);
  void put(ObjectId id, const Held& held);

  const VnodeContext& context_;
  LockedData data_;
  KeyedMutex<ObjectId> changing_;
  std::mutex mutex_;
  std::map<ObjectId, Held> held_;
  std::set<ObjectId> renewing_;
};

}  // namespace roamfs
