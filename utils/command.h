// What a command of `afs` is: how it is spelled, and what runs it. Help and completion are made
// from the same description.
#pragma once

#include <cstddef>
#include <functional>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "roamfs/result.h"

namespace roamfs::cli {

// The numbers are the exit status.
enum class Exit { kDone = 0, kFailed = 1, kUsage = 2, kConflicts = 3 };

// An Error with this code ends in Exit::kUsage. It is no errno, so no system call can give it.
inline constexpr int kUsageError = -1;

// What was typed, already checked against the Command.
struct Arguments {
  std::string socket;
  bool json = false;
  std::map<std::string, std::string, std::less<>> options;  // By name, with its dashes.
  std::vector<std::string> operands;

  bool has(std::string_view option) const { return options.contains(option); }
  std::optional<std::string> value(std::string_view option) const {
    const auto found = options.find(option);
    return found == options.end() ? std::nullopt : std::optional(found->second);
  }
  std::optional<std::string> operand(std::size_t index) const {
    return index < operands.size() ? std::optional(operands[index]) : std::nullopt;
  }
};

struct Option {
  std::string_view name;
  std::string_view value;  // As help calls it; empty for a flag.
  std::string_view help;
  bool exclusive = false;  // At most one such option may be given.
};

struct Command {
  std::string_view name;  // One or two words.
  // As help shows them: "[NAME]" may be left out, and "..." allows more.
  std::string_view operands;
  std::string_view summary;
  std::vector<Option> options;
  std::vector<std::string_view> examples;
  Result<Exit> (*run)(const Arguments& arguments) = nullptr;
};

struct CommandGroup {
  std::string_view title;
  std::vector<Command> commands;
};

// In the order of the help text.
const std::vector<CommandGroup>& command_groups();

}  // namespace roamfs::cli
