// Keeps a crash or a hang in the code under test from ending the search.
#pragma once

#include <functional>
#include <string>

namespace roamfs::sim {

// Runs `work` in a process of its own and returns its result, or says how that process died.
// The process is taken to hang unless it ends, or calls `still_alive`, every two minutes.
std::string isolated(const std::function<std::string()>& work);
void still_alive();

}  // namespace roamfs::sim
