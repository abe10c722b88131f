// The front end that serves roamfs.ko.
#pragma once

#include <memory>
#include <string>

#include "roamfs/result.h"
#include "venusd/frontend/frontend.h"

namespace roamfs {

class PioctlHandler;
class VnodeOps;

// Mounts, or takes over the mount that an earlier daemon of the cache in `cache_dir` left.
// ENODEV: there is no module, or this process may not use it. EPROTO: it speaks another ABI.
// `pioctls` may be null; if not, it must outlive the front end.
Result<std::unique_ptr<Frontend>> start_kmod_frontend(VnodeOps& vnodes, PioctlHandler* pioctls,
                                                      const std::string& cache_dir,
                                                      const FrontendOptions& options);

}  // namespace roamfs
