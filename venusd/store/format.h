// The version of everything in the cache directory.
#pragma once

#include "roamfs/result.h"
#include "venusd/os/disk.h"

namespace roamfs {

inline constexpr int kCacheFormat = 1;

// Marks a new cache with the format. Refuses a cache of any other format, and touches nothing.
Result<> check_format(Disk& disk);

}  // namespace roamfs
