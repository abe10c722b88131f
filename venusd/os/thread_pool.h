// The real Executor.
#pragma once

#include <condition_variable>
#include <cstddef>
#include <deque>
#include <functional>
#include <mutex>
#include <thread>
#include <vector>

#include "roamfs/executor.h"

namespace roamfs {

// Tasks mostly wait for servers, so a thread is added whenever none is idle, up to a limit. Idle
// threads sleep without a timer. Thread-safe.
class ThreadPool final : public Executor {
 public:
  explicit ThreadPool(std::size_t max_threads = 512) : max_threads_(max_threads) {}
  // Runs what was posted, and waits for it.
  ~ThreadPool() override;

  void post(std::function<void()> task) override;
  // The caller works too, so it finishes even if no thread is free, and it can be nested.
  void for_each(std::size_t count, std::size_t width,
                const std::function<void(std::size_t)>& task) override;
  void pause(Duration time) override { std::this_thread::sleep_for(time); }

  // Returns once no task is queued or running. Not from a task.
  void drain();

 private:
  void work();

  const std::size_t max_threads_;
  std::mutex mutex_;  // Guards all below.
  std::condition_variable wake_;
  std::condition_variable drained_;
  std::deque<std::function<void()>> queue_;
  std::vector<std::thread> threads_;
  std::size_t running_ = 0;
  bool stopping_ = false;
};

}  // namespace roamfs
