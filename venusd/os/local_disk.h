// The real Disk.
#pragma once

#include <memory>
#include <string>

#include "roamfs/result.h"
#include "venusd/os/disk.h"

namespace roamfs {

// Opens the cache directory, or makes it, for this user alone. It stays locked while the Disk
// lives: a second open, from any process, gives EBUSY. Each error says how to mend it.
Result<std::unique_ptr<Disk>> open_local_disk(const std::string& directory);

}  // namespace roamfs
