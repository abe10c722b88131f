// The folder that the file system is mounted on.
#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "roamfs/result.h"

namespace roamfs {

// The type of the topmost mount on `path` in `table`, which has the form of /proc/mounts.
std::optional<std::string> mount_type_in(std::string_view table, std::string_view path);

// The same for this process's mounts. It does not touch `path`, so a dead mount cannot block it.
std::optional<std::string> mount_type(const std::string& path);

// Makes the folder if it is missing, and clears a FUSE mount that a killed daemon left on it.
// Refuses a folder that a live FUSE daemon or another AFS client holds. A mount of the module
// stays, to be taken over. Returns the absolute path, without symlinks.
Result<std::string> prepare_mount_point(const std::string& path);

}  // namespace roamfs
