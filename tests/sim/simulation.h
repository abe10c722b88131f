// Plays a history on the real cache, log and replay code, and checks the promises.
#pragma once

#include <string>

#include "tests/sim/history.h"
#include "tests/sim/stage.h"

namespace roamfs::sim {

// Plays it with the log optimiser and without. Returns the first Violation's text, or an empty
// string. With `tracing` it prints every step and call.
std::string judge(const History& history, Tally& tally, bool tracing = false);

}  // namespace roamfs::sim
