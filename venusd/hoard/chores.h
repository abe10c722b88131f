// Background work that must end before its owner does.
#pragma once

#include <condition_variable>
#include <functional>
#include <mutex>

#include "roamfs/executor.h"

namespace roamfs::hoard {

// Thread-safe.
class Chores {
 public:
  explicit Chores(Executor& executor) : executor_(executor) {}

  // Does nothing after `finish`. Call it with no lock held.
  void post(std::function<void()> chore) {
    {
      const std::lock_guard lock(mutex_);
      if (finished_) return;
      ++running_;
    }
    executor_.post([this, chore = std::move(chore)] {
      chore();
      const std::lock_guard lock(mutex_);
      if (--running_ == 0) idle_.notify_all();
    });
  }

  void finish() {
    std::unique_lock lock(mutex_);
    finished_ = true;
    idle_.wait(lock, [this] { return running_ == 0; });
  }

 private:
  Executor& executor_;
  std::mutex mutex_;
  std::condition_variable idle_;
  int running_ = 0;
  bool finished_ = false;
};

}  // namespace roamfs::hoard
