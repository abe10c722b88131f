// Keeps a crash or a hang in the code under test from ending the search.
#pragma once

#include <sys/types.h>

#include <functional>
#include <string>

#include "roamfs/unique_fd.h"

namespace roamfs::sim {

// Runs `work` in a process of its own, which ends if its parent does.
class Isolated {
 public:
  explicit Isolated(const std::function<std::string()>& work);

  // Waits for the process, and returns the result of `work`, or says how the process died.
  std::string result();

 private:
  pid_t child_ = -1;
  UniqueFd from_child_;
  std::string error_;
};

// From now on the calling process is taken to hang unless it ends, or calls this, every minute.
void still_alive();
// The calling process has given up memory on purpose, so it is to end with no check for leaks.
void excuse_leaks();

}  // namespace roamfs::sim
