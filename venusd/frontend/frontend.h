// What the daemon asks of a front end: the module's, or FUSE.
#pragma once

#include <functional>
#include <string>
#include <string_view>

#include "roamfs/result.h"

namespace roamfs {

// The types that /proc/mounts shows.
inline constexpr std::string_view kModuleMountType = "roamfs";
inline constexpr std::string_view kFuseMountType = "fuse.roamfs";

struct FrontendOptions {
  // An absolute path without symlinks, as `prepare_mount_point` gives it.
  std::string mount;
  // Called on any thread once someone else has unmounted the file system. Must not wait.
  std::function<void()> on_unmounted;
};

// A mounted file system, served on threads of its own. Each front end has a function that attaches
// to the VnodeOps, mounts, and returns once programs can use the mount. If that fails, nothing is
// left attached or mounted, and the error is one line with the cause and the cure.
//
// The VnodeOps must outlive it. Use it from one thread.
class Frontend {
 public:
  // Stops, if that was not done.
  virtual ~Frontend() = default;

  // "kmod" or "fuse".
  virtual std::string_view name() const = 0;

  // Unmounts, waits for the requests under way, and detaches from the VnodeOps. The module leaves a
  // mount that is in use for the next daemon to take over.
  virtual void stop() = 0;
};

}  // namespace roamfs
