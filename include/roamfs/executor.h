// The seam for threads.
#pragma once

#include <cstddef>
#include <functional>

#include "roamfs/clock.h"

namespace roamfs {

// Thread-safe. The simulation's executor runs everything on the caller's thread, so a task must
// never wait for another to start.
class Executor {
 public:
  virtual ~Executor() = default;

  // Runs `task` soon, perhaps before returning. Call it with no lock held.
  virtual void post(std::function<void()> task) = 0;

  // Runs task(0) to task(count - 1), at most `width` at a time, and returns when all have.
  virtual void for_each(std::size_t count, std::size_t width,
                        const std::function<void(std::size_t)>& task) = 0;

  // Lets `time` pass for the calling task alone, while it waits for another machine to act. Call
  // it with no lock held.
  virtual void pause(Duration time) = 0;
};

}  // namespace roamfs
