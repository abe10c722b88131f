// The whole-file locks that this machine holds on servers.
#pragma once

#include <map>
#include <mutex>
#include <optional>
#include <set>

#include "venusd/state/keyed_mutex.h"
#include "venusd/vnode/context.h"
#include "venusd/vnode/vnode_ops.h"

namespace roamfs {

// Thread-safe. A lock taken while changes are held is local, and is taken on the server as soon as
// that can be done.
class ServerLocks {
 public:
  explicit ServerLocks(const VnodeContext& context) : context_(context) {}

  Result<> set(const Caller& caller, ObjectId id, LockLevel level);
  LockLevel level(ObjectId id) { return get(id).level; }
  // Once a second: starts the renewals that are due.
  void tick();

 private:
  struct Held {
    Caller caller;
    LockLevel level = LockLevel::kNone;
    std::optional<Fid> on_server;
    Duration due{0};
  };

  std::optional<Standing> lockable(const Caller& caller, ObjectId id);
  Result<> acquire(const Standing& standing, Held& held);
  void renew(ObjectId id);
  Held get(ObjectId id);
  void put(ObjectId id, Held held);

  const VnodeContext& context_;
  KeyedMutex<ObjectId> changing_;
  std::mutex mutex_;
  std::map<ObjectId, Held> held_;
  std::set<ObjectId> renewing_;
};

}  // namespace roamfs
