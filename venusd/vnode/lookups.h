// The operations that only look: names, attributes, listings and link texts.
#pragma once

#include <string>

#include "venusd/vnode/context.h"
#include "venusd/vnode/nodes.h"
#include "venusd/vnode/offline_uses.h"

namespace roamfs {

// Thread-safe. The methods are as VnodeOps describes them.
class Lookups {
 public:
  Lookups(const VnodeContext& context, Nodes& nodes, OfflineUses& offline_uses)
      : context_(context), nodes_(nodes), offline_uses_(offline_uses) {}

  Result<Entry> lookup(const Caller& caller, const Place& place);
  Result<Node> getattr(const Caller& caller, ObjectId id);
  Result<DirListing> list(const Caller& caller, ObjectId dir);
  Result<std::string> readlink(const Caller& caller, ObjectId id);
  Result<FsUsage> statfs(const Caller& caller, ObjectId id);

 private:
  Result<Entry> lookup_as_given(const Caller& caller, const Place& place);
  Result<bool> should_follow(const Caller& caller, ObjectId id);

  const VnodeContext& context_;
  Nodes& nodes_;
  OfflineUses& offline_uses_;
};

}  // namespace roamfs
