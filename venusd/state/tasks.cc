#include "venusd/state/tasks.h"

namespace roamfs {

void Tasks::post(std::function<void()> task) {
  executor_.post([shared = shared_, task = std::move(task)] {
    std::unique_lock lock(shared->mutex);
    if (shared->stopping) return;
    ++shared->running;
    lock.unlock();
    task();
    lock.lock();
    --shared->running;
    shared->ended.notify_all();
  });
}

bool Tasks::stopping() const {
  const std::lock_guard lock(shared_->mutex);
  return shared_->stopping;
}

void Tasks::stop() {
  std::unique_lock lock(shared_->mutex);
  shared_->stopping = true;
  shared_->ended.wait(lock, [&] { return shared_->running == 0; });
}

}  // namespace roamfs
