// Finds the objects that a manifest names, in this cache and on the servers.
#pragma once

#include <set>

#include "venusd/core/core.h"
#include "venusd/rescue/manifest.h"
#include "venusd/state/caller.h"

namespace roamfs::rescue {

// Caches each of `wanted`, which must have a FID and include the directories above them. Kinds,
// places and rights come from the servers, because an archive may lie about them. Returns those
// that are lost: the server no longer has them, and this cache never saw them.
Result<std::set<ObjectId>> locate(Core& core, const Caller& caller, const Manifest& manifest,
                                  const std::set<ObjectId>& wanted);

}  // namespace roamfs::rescue
