// Detects damage. The values are stored on disk.
#pragma once

#include <cstdint>
#include <string_view>

#include "roamfs/file.h"
#include "roamfs/result.h"

namespace roamfs {

std::uint64_t checksum(std::string_view bytes, std::uint64_t seed);
Result<std::uint64_t> checksum(File& file);

}  // namespace roamfs
