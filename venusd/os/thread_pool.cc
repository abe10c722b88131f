#include "venusd/os/thread_pool.h"

#include <algorithm>
#include <atomic>
#include <memory>
#include <system_error>

namespace roamfs {
namespace {

// One for_each. A helper may start after the call has returned; it then finds no index left, and
// never touches `task`.
struct Batch {
  Batch(std::size_t count, const std::function<void(std::size_t)>& task)
      : count(count), task(task) {}

  void take_part() {
    for (std::size_t index = next++; index < count; index = next++) {
      task(index);
      const std::lock_guard lock(mutex);
      if (++done == count) finished.notify_all();
    }
  }

  const std::size_t count;
  const std::function<void(std::size_t)>& task;
  std::atomic<std::size_t> next = 0;
  std::mutex mutex;  // Guards `done`.
  std::condition_variable finished;
  std::size_t done = 0;
};

}  // namespace

ThreadPool::~ThreadPool() {
  drain();
  {
    const std::lock_guard lock(mutex_);
    stopping_ = true;
  }
  wake_.notify_all();
  for (std::thread& thread : threads_) thread.join();
}

void ThreadPool::post(std::function<void()> task) {
  std::unique_lock lock(mutex_);
  if (running_ + queue_.size() >= threads_.size() && threads_.size() < max_threads_) {
    try {
      threads_.emplace_back([this] { work(); });
    } catch (const std::system_error&) {
      // The system has no thread to spare: those we have take the task, or else the caller does.
      if (threads_.empty()) {
        lock.unlock();
        task();
        return;
      }
    }
  }
  queue_.push_back(std::move(task));
  wake_.notify_one();
}

void ThreadPool::for_each(std::size_t count, std::size_t width,
                          const std::function<void(std::size_t)>& task) {
  const auto batch = std::make_shared<Batch>(count, task);
  for (std::size_t helper = 1; helper < std::min(count, width); ++helper) {
    post([batch] { batch->take_part(); });
  }
  batch->take_part();
  std::unique_lock lock(batch->mutex);
  batch->finished.wait(lock, [&] { return batch->done == count; });
}

void ThreadPool::drain() {
  std::unique_lock lock(mutex_);
  drained_.wait(lock, [this] { return queue_.empty() && running_ == 0; });
}

void ThreadPool::work() {
  std::unique_lock lock(mutex_);
  while (true) {
    wake_.wait(lock, [this] { return stopping_ || !queue_.empty(); });
    if (queue_.empty()) return;
    std::function<void()> task = std::move(queue_.front());
    queue_.pop_front();
    ++running_;
    lock.unlock();
    task();
    task = nullptr;  // What it captured may post as it is destroyed.
    lock.lock();
    if (--running_ == 0 && queue_.empty()) drained_.notify_all();
  }
}

}  // namespace roamfs
