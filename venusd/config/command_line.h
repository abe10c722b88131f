// What venusd was asked to do.
#pragma once

#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "roamfs/result.h"
#include "venusd/config/config.h"

namespace roamfs {

inline constexpr const char* kDefaultConfigFile = "/etc/roamfs/venusd.toml";

struct CommandLine {
  std::optional<std::string> config_file;  // Absent: the default one, which may be missing.
  std::vector<std::pair<std::string, std::string>> flags;  // Settings, by name.
  bool foreground = false;
  bool check = false;
  std::optional<std::string> answer;  // The help or the version: print it and do no more.
};

// `words` are without the program's name. An error is a mistake of usage.
Result<CommandLine> parse_command_line(std::vector<std::string> words);

// The defaults, then the config file, then the flags.
Result<Config> load_config(const CommandLine& command);

}  // namespace roamfs
