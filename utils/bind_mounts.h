// A part of AFS can be mounted a second time, as /home/ann say.
#pragma once

#include <optional>
#include <string>

namespace roamfs::cli {

// The absolute `path` as a path below `mount`, if it lies in a bind mount of that file system.
// `table` has the form of /proc/self/mountinfo.
std::optional<std::string> through_bind_mount(const std::string& table, const std::string& mount,
                                              const std::string& path);

}  // namespace roamfs::cli
