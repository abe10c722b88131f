// Takes a step that works on files, one system call at a time, and tells the checks of each.
#pragma once

#include "tests/sim/stage.h"

namespace roamfs::sim {

void work_on_files(Stage& stage, const Step& step);

}  // namespace roamfs::sim
