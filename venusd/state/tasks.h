// Work that the core leaves running behind a call.
#pragma once

#include <condition_variable>
#include <functional>
#include <memory>
#include <mutex>

#include "roamfs/executor.h"

namespace roamfs {

// Thread-safe.
class Tasks {
 public:
  explicit Tasks(Executor& executor) : executor_(executor) {}

  // Call it with no lock held.
  void post(std::function<void()> task);
  // Long tasks look at this, and end.
  bool stopping() const;
  // Waits for the tasks that have started. No other will.
  void stop();

 private:
  // Outlives the core, for tasks that the executor still has queued.
  struct Shared {
    std::mutex mutex;
    std::condition_variable ended;
    int running = 0;
    bool stopping = false;
  };

  Executor& executor_;
  std::shared_ptr<Shared> shared_ = std::make_shared<Shared>();
};

}  // namespace roamfs
