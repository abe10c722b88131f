// What FUSE does not say about a caller, and /proc does. If that cannot be read, the tests are
// false.
#pragma once

#include <cstdint>

#include "roamfs/ids.h"

namespace roamfs::fuse {

// FUSE names the calling thread. This gives its process, or the thread itself if that is not known.
// It usually costs one or two system calls, and reads /proc once for each new thread.
std::uint32_t process_of(std::uint32_t thread);

// True if a fatal signal is waiting for the thread to leave the kernel.
bool is_being_killed(std::uint32_t pid);

// True if the process or its parent has a low descriptor that writes to this inode number.
bool is_still_redirected(std::uint32_t pid, ObjectId inode);

}  // namespace roamfs::fuse
