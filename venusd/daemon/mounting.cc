#include "venusd/daemon/mounting.h"

#include "roamfs/escape.h"
#include "venusd/frontend/mount_point.h"
#include "venusd/fuse/fuse_frontend.h"
#include "venusd/kmod/kmod_frontend.h"

namespace roamfs {

Result<Mounted> mount_frontend(FrontendChoice choice, const FrontendNeeds& needs,
                               const FrontendOptions& options) {
  std::string reason;
  if (choice != FrontendChoice::kFuse) {
    auto module = start_kmod_frontend(needs.vnodes, needs.pioctl, needs.cache_dir, options);
    if (module) return Mounted{*std::move(module)};
    const bool unusable = module.code() == ENODEV || module.code() == EPROTO;
    if (choice == FrontendChoice::kKmod || !unusable) return module.error();
    reason = module.error().describe();
  }
  const std::string also = reason.empty() ? "" : ". Nor can the module serve it: " + reason;
  // Programs may be writing to files that are open there, and only the module can tell which.
  if (mount_type(options.mount) == kModuleMountType) {
    return Error{EBUSY, fmt::format("the kernel module holds {0}, so FUSE cannot. Close the files "
                                    "there and run umount {0}{1}",
                                    escape(options.mount), also)};
  }
  auto fuse = start_fuse_frontend(needs.vnodes, options);
  if (!fuse) return Error{fuse.code(), fuse.error().message + also};
  return Mounted{*std::move(fuse), reason};
}

}  // namespace roamfs
