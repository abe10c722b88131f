// Chooses the front end.
#pragma once

#include <memory>
#include <string>

#include "venusd/config/config.h"
#include "venusd/frontend/frontend.h"

namespace roamfs {

class PioctlHandler;

// All of it must outlive the front end.
struct FrontendNeeds {
  VnodeOps& vnodes;
  PioctlHandler* pioctl;
  std::string cache_dir;
};

struct Mounted {
  std::unique_ptr<Frontend> frontend;
  std::string fallback_reason;  // Why the module is not in use, if it was tried.
};

Result<Mounted> mount_frontend(FrontendChoice choice, const FrontendNeeds& needs,
                               const FrontendOptions& options);

}  // namespace roamfs
