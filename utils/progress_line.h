// The line on standard error that shows how a long command is getting on.
#pragma once

#include <chrono>
#include <cstddef>
#include <string>

#include "roamfs/control.pb.h"

namespace roamfs::cli {

// "[#####---------------] 120/480 changes, 1.5 MiB/6.0 MiB, 12 s left", in at most `columns`.
std::string describe_progress(const control::Progress& progress, std::chrono::milliseconds elapsed,
                              std::size_t columns);

// Shows nothing unless standard error is a terminal, and leaves nothing behind.
class ProgressLine {
 public:
  ProgressLine() = default;
  ProgressLine(const ProgressLine&) = delete;
  ProgressLine& operator=(const ProgressLine&) = delete;
  ~ProgressLine();

  void show(const control::Progress& progress);

 private:
  const std::chrono::steady_clock::time_point start_ = std::chrono::steady_clock::now();
  bool shown_ = false;
};

}  // namespace roamfs::cli
