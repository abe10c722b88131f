#include "venusd/fuse/lock_manager.h"

#include <chrono>

namespace roamfs::fuse {
namespace {

// close(2) returns before the daemon hears of it, so a flock may linger for a moment.
constexpr auto kReleaseGrace = std::chrono::milliseconds(100);
constexpr auto kSignalCheckInterval = std::chrono::milliseconds(100);
// The server keeps no queue of waiters.
constexpr auto kServerRetryInterval = std::chrono::seconds(1);

}  // namespace

bool LockManager::is_locked(ObjectId file) {
  const std::lock_guard lock(mutex_);
  return files_.contains(file);
}

std::optional<FileLock> LockManager::blocker(ObjectId file, const FileLock& wanted) {
  const std::lock_guard lock(mutex_);
  return find_blocker(file, wanted);
}

std::optional<FileLock> LockManager::find_blocker(ObjectId file, const FileLock& wanted) const {
  const auto found = files_.find(file);
  return found == files_.end() ? std::nullopt : found->second.blocker(wanted);
}

Result<> LockManager::change(const Caller& caller, ObjectId file,
                             const std::function<void(LockSet&)>& edit) {
  std::unique_lock lock(mutex_);
  LockSet locks = files_.contains(file) ? files_.at(file) : LockSet{};
  lock.unlock();
  const LockLevel before = locks.server_level();
  edit(locks);
  if (const LockLevel after = locks.server_level(); after != before) {
    auto taken = set_level_(caller, file, before, after);
    // Giving up cannot fail: a lock that is not renewed lapses.
    if (!taken && after > before) return taken;
  }
  lock.lock();
  files_.erase(file);
  if (!locks.empty()) files_.emplace(file, std::move(locks));
  changed_.notify_all();
  return {};
}

Result<> LockManager::try_set(const Caller& caller, ObjectId file, const FileLock& wanted) {
  if (wanted.level == LockLevel::kNone && !is_locked(file)) return {};
  const ObjectTurns::Turn turn(turns_, file);
  if (!blocker(file, wanted)) {
    return change(caller, file, [&](LockSet& locks) { locks.apply(wanted); });
  }
  if (wanted.is_flock) {
    // As in Linux, a conversion gives up the old lock first, so that two cannot block each other.
    const FileLock none{.is_flock = true, .owner = wanted.owner};
    static_cast<void>(change(caller, file, [&](LockSet& locks) { locks.apply(none); }));
  }
  return Error{EAGAIN};
}

Result<> LockManager::set(const Caller& caller, ObjectId file, const FileLock& wanted) {
  if (wanted.is_flock) {
    std::unique_lock lock(mutex_);
    changed_.wait_for(lock, kReleaseGrace, [&] { return !find_blocker(file, wanted); });
  }
  return try_set(caller, file, wanted);
}

bool LockManager::would_deadlock(std::uint64_t owner, std::uint64_t holder) const {
  for (std::size_t steps = 0; steps < waits_for_.size() && waits_for_.contains(holder); ++steps) {
    const auto& [file, wanted] = waits_for_.at(holder);
    const auto next = find_blocker(file, wanted);
    if (!next) break;
    holder = next->owner;
    if (holder == owner) return true;
  }
  return false;
}

Result<> LockManager::wait_and_set(const Caller& caller, ObjectId file, const FileLock& wanted,
                                   const std::function<bool()>& interrupted) {
  while (true) {
    const bool held_here = blocker(file, wanted).has_value();
    if (auto taken = try_set(caller, file, wanted); taken.code() != EAGAIN) return taken;
    const auto retry_at = std::chrono::steady_clock::now() +
                          (held_here ? std::chrono::seconds(0) : kServerRetryInterval);
    std::unique_lock lock(mutex_);
    for (auto holder = find_blocker(file, wanted);
         holder || std::chrono::steady_clock::now() < retry_at;
         holder = find_blocker(file, wanted)) {
      if (stopping_) return Error{ENOTCONN};
      if (interrupted()) return Error{EINTR};
      if (holder && !wanted.is_flock) {
        if (would_deadlock(wanted.owner, holder->owner)) return Error{EDEADLK};
        waits_for_[wanted.owner] = {file, wanted};
      }
      changed_.wait_for(lock, kSignalCheckInterval);
      waits_for_.erase(wanted.owner);
    }
  }
}

void LockManager::drop_handle(const Caller& caller, ObjectId file, std::uint64_t handle) {
  if (!is_locked(file)) return;
  const ObjectTurns::Turn turn(turns_, file);
  static_cast<void>(change(caller, file, [&](LockSet& locks) { locks.drop_handle(handle); }));
}

void LockManager::stop() {
  const std::lock_guard lock(mutex_);
  stopping_ = true;
  changed_.notify_all();
}

}  // namespace roamfs::fuse
