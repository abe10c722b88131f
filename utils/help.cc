#include "utils/help.h"

#include <fmt/core.h>

#include <span>

namespace roamfs::cli {
namespace {

std::string describe_options(std::span<const Option> options) {
  std::string text;
  for (const Option& option : options) {
    text +=
        fmt::format("  {:<18}{}\n", fmt::format("{} {}", option.name, option.value), option.help);
  }
  return text;
}

std::string synopsis(const Command& command) {
  return fmt::format("afs {} [OPTION...]{}{}", command.name, command.operands.empty() ? "" : " ",
                     command.operands);
}

}  // namespace

std::string overview() {
  std::string text =
      "Usage: afs COMMAND [OPTION...]\n\n"
      "Controls RoamFS, the AFS client that keeps working without a network.\n";
  for (const CommandGroup& group : command_groups()) {
    text += fmt::format("\n{}:\n", group.title);
    for (const Command& command : group.commands) {
      if (command.name.find(' ') != std::string_view::npos) continue;
      text += fmt::format("  {:<12}{}\n", command.name, command.summary);
    }
  }
  return text + "\nOptions of every command:\n" + describe_options(kCommonOptions) +
         "\nExample, a trip:\n"
         "  kinit && afs login\n"
         "  afs pin ~/thesis && afs disconnect\n"
         "  afs reconnect\n"
         "\nExit status: 0 done, 1 failed or work is left, 2 usage, 3 conflicts to look at.\n"
         "More: afs COMMAND --help, man roamfs\n";
}

std::string command_help(const Command& command) {
  std::string text = fmt::format("Usage: {}\n\n{}.\n", synopsis(command), command.summary);
  std::string inner;
  for (const CommandGroup& group : command_groups()) {
    for (const Command& other : group.commands) {
      if (!other.name.starts_with(std::string(command.name) + " ")) continue;
      inner += fmt::format("  {}\n      {}\n", synopsis(other), other.summary);
    }
  }
  if (!inner.empty()) text += "\nCommands:\n" + inner;
  text += "\nOptions:\n" + describe_options(command.options) + describe_options(kCommonOptions);
  text += "\nExamples:\n";
  for (const std::string_view example : command.examples) text += fmt::format("  {}\n", example);
  return text;
}

}  // namespace roamfs::cli
