// Makes a lock carry its data: the next holder, on any machine, finds what this one wrote.
#pragma once

#include "venusd/cache/volatile.h"
#include "venusd/vnode/context.h"
#include "venusd/vnode/mutations.h"
#include "venusd/vnode/vnode_ops.h"

namespace roamfs {

// The data of a lock is the locked file and, for an exclusive lock, whatever else its user changes
// while it is held, since programs often lock one file to guard others. Thread-safe.
//
// Other machines wait for a lock on the file's FID. So the locked file is stored in place, where a
// staged store would give it a new FID and leave them to lock the old one.
class LockedData {
 public:
  LockedData(const VnodeContext& context, Mutations& mutations)
      : context_(context), mutations_(mutations) {}

  // Before the server is asked for a lock. For an exclusive one, the file's pending changes are
  // sent, so that the server has the file and the holder starts from what the server has.
  void prepare(const Caller& caller, ObjectId file, LockLevel level);
  // Says which lock the server has granted now. Changes are noted for as long as there is one.
  void set_granted(ObjectId file, LockLevel level, Uid holder);
  // Sends what was changed under the lock, as far as the mode and the server allow.
  void send(ObjectId file);
  bool is_unsent(ObjectId file) { return !unsent(file).changed.empty(); }

 private:
  GrantedLock unsent(ObjectId file);

  const VnodeContext& context_;
  Mutations& mutations_;
};

}  // namespace roamfs
