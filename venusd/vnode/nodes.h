// Describes objects to a front end.
#pragma once

#include "venusd/vnode/context.h"
#include "venusd/vnode/vnode_ops.h"

namespace roamfs {

class Streams;

// Thread-safe. It fetches nothing: the lease says how far what is cached can be trusted.
class Nodes {
 public:
  Nodes(const VnodeContext& context, Streams& streams) : context_(context), streams_(streams) {}

  // ESTALE if the object is gone. A mount point that is its own `real` looks like a directory that
  // anyone may enter, with no lease.
  Result<Node> describe(Transaction& txn, const Caller& caller, Target target) const;
  Result<Node> describe(const Caller& caller, Target target) const;
  // For how long the names in a directory hold.
  Duration names_lease(Transaction& txn, const Caller& caller, const Object& dir) const;

 private:
  Duration lease(Transaction& txn, const Standing& standing, const Object& object) const;
  void show_owner(const Standing& standing, const Object& object, const Status& status,
                  Node& node) const;

  const VnodeContext& context_;
  Streams& streams_;
};

}  // namespace roamfs
