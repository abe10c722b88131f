// Makes a failing history as short as it can.
#pragma once

#include <functional>

#include "tests/sim/history.h"

namespace roamfs::sim {

// Returns a history that still `fails`, and from which no single step can be taken.
History shrink(History history, const std::function<bool(const History&)>& fails);

}  // namespace roamfs::sim
