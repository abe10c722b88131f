// Takes a step that concerns a laptop as a whole: its mode, link, token, disk or power.
#pragma once

#include "tests/sim/stage.h"

namespace roamfs::sim {

void work_on_machine(Stage& stage, const Step& step);

// Lets a crash or the fault of one call happen now. Returns what the call is to meet.
model::Fault inflict(Stage& stage, const Step& step);

// Starts a daemon in place of the one that has died. No task of the laptop may be left.
void recover(Stage& stage, int laptop);

}  // namespace roamfs::sim
