// What a user wants kept in the cache, and the plain list that says so.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "roamfs/result.h"
#include "venusd/tables/object.h"

namespace roamfs {

// Files without a rule have priority 0.
inline constexpr std::int32_t kMaxHoardPriority = 1000;
inline constexpr std::int32_t kDefaultHoardPriority = 100;
inline constexpr std::size_t kMaxHoardListBytes = 16 << 20;

struct HoardRule {
  std::string path;                 // Below the mount. It may lead through symlinks.
  std::int32_t priority = kPinned;  // Or 1 to kMaxHoardPriority.
  bool recursive = true;            // Otherwise a directory stands for its names alone.
  bool follow_mounts = false;

  bool operator==(const HoardRule&) const = default;
};

// "pin", or a number from 1 to kMaxHoardPriority.
Result<std::int32_t> parse_hoard_priority(std::string_view text);

// Reads a hoard list, whose paths begin with `mount`. A mistake gives "<name>:<line>: cause. Cure".
Result<std::vector<HoardRule>> parse_hoard_list(std::string_view bytes, std::string_view name,
                                                std::string_view mount);
std::string format_hoard_list(const std::vector<HoardRule>& rules, std::string_view mount);

}  // namespace roamfs
