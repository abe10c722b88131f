// The seam for threads.
#pragma once

#include <cstddef>
#include <functional>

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
};

}  // namespace roamfs
