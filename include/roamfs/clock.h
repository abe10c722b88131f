// The seam for time.
#pragma once

#include <chrono>

namespace roamfs {

// Servers keep whole seconds, so file times here do too: replay then never changes one.
using Timestamp = std::chrono::sys_seconds;
using Duration = std::chrono::milliseconds;

// Thread-safe.
class Clock {
 public:
  virtual ~Clock() = default;

  virtual Timestamp now() = 0;
  // Time since boot. It never jumps, and it goes on during suspend.
  virtual Duration uptime() = 0;
};

}  // namespace roamfs
