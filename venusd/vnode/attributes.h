// Changes modes, owners and times.
#pragma once

#include "venusd/vnode/context.h"
#include "venusd/vnode/files.h"
#include "venusd/vnode/mutations.h"
#include "venusd/vnode/nodes.h"

namespace roamfs {

// Only a cell's administrators may set the setuid and setgid bits, and the mount ignores them.
inline constexpr std::uint32_t kSettableModeBits = 01777;

// Thread-safe.
class Attributes {
 public:
  Attributes(const VnodeContext& context, Mutations& mutations, Nodes& nodes, Files& files,
             Streams& streams)
      : context_(context), mutations_(mutations), nodes_(nodes), files_(files), streams_(streams) {}

  Result<> set(const Caller& caller, Target target, const SetAttrRequest& change);

 private:
  Result<Record> build(Transaction& txn, const Caller& caller, ObjectId id,
                       const SetAttrRequest& change);
  AttrChange differences(const Standing& standing, const Node& node, const SetAttrRequest& change);

  const VnodeContext& context_;
  Mutations& mutations_;
  Nodes& nodes_;
  Files& files_;
  Streams& streams_;
};

}  // namespace roamfs
