// Plays a history on the real cache, log and replay code, and checks the promises.
#pragma once

#include <string>

#include "tests/sim/history.h"
#include "tests/sim/stage.h"

namespace roamfs::sim {

// Returns the first Violation's text, or an empty string. After a Violation the history's tasks and
// memory are left as they stand, so the process should end. With `tracing` it prints every step and
// call, after the number of its task.
std::string judge(const History& history, Tally& tally, bool tracing = false);

}  // namespace roamfs::sim
