// Advisory locks. A FUSE file system that wants to see any must keep them all itself.
#pragma once

#include <condition_variable>
#include <functional>
#include <mutex>
#include <unordered_map>

#include "venusd/fuse/lock_set.h"
#include "venusd/fuse/object_turns.h"

namespace roamfs::fuse {

// Settles local processes' claims, and keeps the machine's lock on the server in step with them.
// Thread-safe.
class LockManager {
 public:
  // Changes the machine's lock on the server.
  using SetLevel = std::function<Result<>(const Caller&, ObjectId, LockLevel from, LockLevel to)>;

  explicit LockManager(SetLevel set_level) : set_level_(std::move(set_level)) {}

  std::optional<FileLock> blocker(ObjectId file, const FileLock& wanted);

  // Takes, changes or ends a lock. EAGAIN if it is held by another, here or elsewhere.
  Result<> set(const Caller& caller, ObjectId file, const FileLock& wanted);
  // The same, but waits. EINTR once `interrupted` is true; EDEADLK if the wait could never end.
  Result<> wait_and_set(const Caller& caller, ObjectId file, const FileLock& wanted,
                        const std::function<bool()>& interrupted);

  // The last close of an open ends the locks that were taken through it.
  void drop_handle(const Caller& caller, ObjectId file, std::uint64_t handle);

  // Ends all waits, now and later, with ENOTCONN.
  void stop();

 private:
  bool is_locked(ObjectId file);
  Result<> try_set(const Caller& caller, ObjectId file, const FileLock& wanted);
  // Needs the file's turn.
  Result<> change(const Caller& caller, ObjectId file, const std::function<void(LockSet&)>& edit);
  // These need the mutex.
  std::optional<FileLock> find_blocker(ObjectId file, const FileLock& wanted) const;
  bool would_deadlock(std::uint64_t owner, std::uint64_t holder) const;

  const SetLevel set_level_;
  ObjectTurns turns_;  // Held while a file's locks change, which may take a call to the server.
  std::mutex mutex_;   // Guards all below.
  std::condition_variable changed_;
  std::unordered_map<ObjectId, LockSet> files_;
  // The fcntl lock that each owner is waiting for.
  std::unordered_map<std::uint64_t, std::pair<ObjectId, FileLock>> waits_for_;
  bool stopping_ = false;
};

}  // namespace roamfs::fuse
