// What FUSE does not say about a caller, and /proc does. Both are false if it cannot be read.
#pragma once

#include <cstdint>

#include "roamfs/ids.h"

namespace roamfs::fuse {

// True if a fatal signal is waiting for the thread to leave the kernel.
bool is_being_killed(std::uint32_t pid);

// True if the process or its parent has a low descriptor that writes to this inode number.
bool is_still_redirected(std::uint32_t pid, ObjectId inode);

}  // namespace roamfs::fuse
