// The check that a lock carries its data: programs raise a counter under an exclusive lock, and
// each must find what the last holder wrote.
#pragma once

#include <string>

#include "tests/sim/stage.h"

namespace roamfs::sim {

// Makes the counter and its lock file on the server, if the history uses them.
void set_up_counter(Stage& stage);
// True for those two, and for their conflict copies.
bool belongs_to_counter(const std::string& path);

// Takes a kCount step. It does nothing unless the laptop can get its locks from the server.
void raise_counter(Stage& stage, const Step& step);

// Once both laptops have replayed.
void check_counter(Stage& stage, const View& server);

}  // namespace roamfs::sim
