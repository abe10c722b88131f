#include "venusd/fuse/invalidator.h"

#include <fuse_lowlevel.h>

namespace roamfs::fuse {
namespace {

// The kernel applies a reply when its caller next runs, so an invalidation can overtake the lease
// that it is meant to end. Each is therefore repeated after this long.
constexpr auto kEchoDelay = std::chrono::milliseconds(200);

}  // namespace

void Invalidator::start(fuse_session* session) {
  const std::lock_guard lock(mutex_);
  session_ = session;
  running_ = true;
  thread_ = std::thread([this] { run(); });
}

void Invalidator::stop() {
  {
    const std::lock_guard lock(mutex_);
    running_ = false;
  }
  wake_.notify_one();
  if (thread_.joinable()) thread_.join();
}

void Invalidator::drop(Stale stale) {
  if (stale.statuses.empty() && stale.names.empty()) return;
  const std::lock_guard lock(mutex_);
  if (!running_) return;
  drop_statuses(stale);
  queue_.push_back(std::move(stale));
  wake_.notify_one();
}

void Invalidator::drop_pages(NodeId id) {
  if (const std::lock_guard lock(mutex_); !running_) return;
  fuse_lowlevel_notify_inval_inode(session_, raw(id), 0, 0);
}

// These fail only if the kernel has nothing to forget.
void Invalidator::drop_statuses(const Stale& stale) {
  constexpr off_t kKeepPages = -1;
  for (const NodeId id : stale.statuses) {
    fuse_lowlevel_notify_inval_inode(session_, raw(id), kKeepPages, 0);
  }
}

void Invalidator::drop_names(const Stale& stale) {
  for (const auto& [dir, name] : stale.names) {
    if (fuse_lowlevel_notify_expire_entry(session_, raw(dir), name.c_str(), name.size(),
                                          FUSE_LL_EXPIRE_ONLY) == -ENOSYS) {
      fuse_lowlevel_notify_inval_entry(session_, raw(dir), name.c_str(), name.size());
    }
  }
}

void Invalidator::run() {
  std::deque<Echo> echoes;
  std::unique_lock lock(mutex_);
  while (running_) {
    if (!queue_.empty()) {
      echoes.push_back({std::chrono::steady_clock::now() + kEchoDelay, std::move(queue_.front())});
      queue_.pop_front();
      lock.unlock();
      drop_names(echoes.back().stale);
      lock.lock();
    } else if (echoes.empty()) {
      wake_.wait(lock);
    } else if (wake_.wait_until(lock, echoes.front().due) == std::cv_status::timeout) {
      lock.unlock();
      drop_statuses(echoes.front().stale);
      drop_names(echoes.front().stale);
      echoes.pop_front();
      lock.lock();
    }
  }
}

}  // namespace roamfs::fuse
