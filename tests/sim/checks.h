// What must hold after a replay, and at the end of a history. Each throws a Violation.
#pragma once

#include <vector>

#include "replay/report.h"
#include "tests/sim/stage.h"
#include "tests/sim/watch.h"

namespace roamfs::sim {

std::vector<report::Conflict> conflicts_of(model::Laptop& laptop);

// After a replay that met no fault: all that is left waits for an obstacle, or for what does.
void check_only_stuck_work_is_left(Stage& stage, int laptop);

// Once every obstacle is gone and both laptops have replayed.
void check_end(Stage& stage, const Watch& watch);

}  // namespace roamfs::sim
