// Running other programs, with no shell in between.
#pragma once

#include <string>
#include <vector>

#include "roamfs/result.h"

namespace roamfs::cli {

// Finds `command[0]` on PATH, waits for it, and returns its exit status, or 128 plus the signal
// that ended it. Its standard output goes to the descriptor `output`, unless that is negative.
Result<int> run_program(const std::vector<std::string>& command, int output = -1);

// The same for a program that the user works with: Ctrl-C is its business, and does not end us.
Result<int> run_in_foreground(const std::vector<std::string>& command, int output = -1);

}  // namespace roamfs::cli
