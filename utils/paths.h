// Between the paths that people type and read, and those of the control protocol.
#pragma once

#include <string>

#include "roamfs/result.h"

namespace roamfs::cli {

// Whether a symlink at the end of a path stands for its target.
enum class Follow { kNo, kYes };

// Empty if it was removed.
std::string working_directory();

// The absolute form of `typed`, with symlinks resolved for as far as the path exists. A pending
// change can concern a path that no longer does.
Result<std::string> absolute_path(const std::string& typed, Follow follow);

// `typed` as a path below `mount`, without a slash at either end. EXDEV if it lies elsewhere.
Result<std::string> path_below(const std::string& mount, const std::string& typed, Follow follow);

// An absolute path for people: escaped, and relative if it lies in the working directory.
std::string show_path(const std::string& path);
// The same as one word of a command that can be pasted into a shell.
std::string shell_path(const std::string& path);

}  // namespace roamfs::cli
