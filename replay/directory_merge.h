// A directory that both sides made.
#pragma once

#include <cstdint>

#include "replay/job.h"

namespace roamfs::replay {

// Finishes a mkdir by making its directory one with `theirs`, if no name below would clash and
// theirs is open to no one whom ours would keep out. Returns whether it did.
Result<bool> merge_directory(Job& job, std::uint64_t theirs);

}  // namespace roamfs::replay
