// What FUSE does not say about a caller, and /proc does. Both are false if it cannot be read.
#pragma once

#include <cstdint>

#include "roamfs/ids.h"

namespace roamfs::fuse {

// True if a fatal signal is waiting for the thread to leave the kernel.
bool is_being_killed(std::uint32_t pid);

// True if the process's standard output or error is a file with this inode number.
bool has_as_output(std::uint32_t pid, ObjectId inode);

}  // namespace roamfs::fuse
