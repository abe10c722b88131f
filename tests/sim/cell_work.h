// Takes a step that an administrator of the cell would.
#pragma once

#include "tests/sim/stage.h"

namespace roamfs::sim {

void work_on_cell(Stage& stage, const Step& step);

}  // namespace roamfs::sim
