// "What do I do next?"
#pragma once

#include <string>
#include <vector>

#include "roamfs/control_reports.pb.h"

namespace roamfs::control {

// The steps that `status` calls for, the most urgent first. Pure.
std::vector<std::string> next_steps(const Status& status);

}  // namespace roamfs::control
