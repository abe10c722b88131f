// The config file: TOML, one key for each Setting.
#pragma once

#include <string>
#include <string_view>

#include "roamfs/result.h"
#include "venusd/config/config.h"

namespace roamfs {

inline constexpr std::size_t kMaxConfigBytes = 64 << 10;

// Sets what `text` names, and leaves the rest. `text` has been through `normalise_text`. An error
// is one line, "<path>:<line>: <cause>. <cure>", about the first mistake.
Result<> apply_config_text(std::string_view text, const std::string& path, Config& config);

}  // namespace roamfs
