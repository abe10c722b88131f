// Turns the words of a command line into a Command and its Arguments.
#pragma once

#include <string>
#include <variant>
#include <vector>

#include "roamfs/result.h"
#include "utils/command.h"

namespace roamfs::cli {

struct Invocation {
  const Command* command = nullptr;
  Arguments arguments;
};

// Something to run, or help text to print. Every error is a kUsageError.
using Parsed = std::variant<Invocation, std::string>;

// `words` is without the program's name.
Result<Parsed> parse_command_line(std::vector<std::string> words);

// The options and command words that could follow `words`, one to a line. A line "<files>" means
// that a file name could, and "<commands>" that a program's name could.
std::string completions(std::vector<std::string> words);

}  // namespace roamfs::cli
