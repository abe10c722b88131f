// The front end for machines that cannot load the module.
#pragma once

#include <memory>

#include "venusd/frontend/frontend.h"
#include "venusd/vnode/vnode_ops.h"

namespace roamfs {

// See Frontend. It takes SIGURG for itself. Only root's mount is open to other users.
Result<std::unique_ptr<Frontend>> start_fuse_frontend(VnodeOps& vnodes,
                                                      const FrontendOptions& options);

}  // namespace roamfs
