// Everything that an administrator can set.
#pragma once

#include <string>

#include "venusd/afs/afs_options.h"
#include "venusd/core/core.h"
#include "venusd/hoard/hoard.h"
#include "venusd/os/logging.h"
#include "venusd/traffic/traffic.h"

namespace roamfs {

enum class FrontendChoice { kAuto, kKmod, kFuse };

struct Config {
  std::string cache_dir = "/var/cache/roamfs";
  std::string mount = "/afs";
  std::string socket = "/run/roamfs/control";
  FrontendChoice frontend = FrontendChoice::kAuto;
  std::string admin_group = "roamfs";  // Empty or unknown: root alone changes the mode.
  std::string local_orphanage;         // Empty: beside the cache.
  bool host_in_suffix = false;
  bool watch_links = true;
  LogLevel log_level = LogLevel::kInfo;
  CoreOptions core;
  AfsOptions afs;
  HoardOptions hoard;
  TrafficOptions traffic;
};

}  // namespace roamfs
