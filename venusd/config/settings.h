// The one table of settings. Each is a key of the config file and a flag of the same name.
#pragma once

#include <functional>
#include <string>
#include <string_view>
#include <vector>

#include "roamfs/result.h"
#include "venusd/config/config.h"

namespace roamfs {

// A part of a Config, as text.
struct Field {
  std::string_view kind;  // For the help: "SIZE", "PATH".
  // Its error says what is wrong with the value and what would be right, but not where it stands.
  std::function<Result<>(std::string_view)> set;
  std::function<std::string()> get;  // In TOML.
};

struct Setting {
  std::string name;
  std::string_view help;
  Field field;
};

inline constexpr std::string_view kPathKind = "PATH";

// The result refers to `config`.
std::vector<Setting> settings_of(Config& config);

// A config file that gives `config`.
std::string to_toml(Config config);

}  // namespace roamfs
