// Tells hoarding what programs use and miss.
#pragma once

#include <atomic>
#include <span>

#include "roamfs/ids.h"
#include "venusd/state/caller.h"

namespace roamfs {

// Called on any thread, outside any transaction. A program is waiting, so it must not wait for a
// server. Each method does nothing unless overridden.
class UseObserver {
 public:
  virtual ~UseObserver() = default;

  // An open, a listing or a readlink that reached the daemon and succeeded.
  virtual void used(const Caller& /*caller*/, ObjectId /*id*/) {}
  // It was not cached and its server could not be asked. For a name in a directory whose entries
  // are not cached, `id` is the directory and `name` is set.
  virtual void missed(const Caller& /*caller*/, ObjectId /*id*/, const std::string& /*name*/) {}
  // A program is about to wait for the file's bytes or the directory's entries.
  virtual void fetching(const Caller& /*caller*/, ObjectId /*id*/) {}
  // The server has changed these. Called on the back end's thread: it must not enter the cache.
  virtual void outdated(std::span<const ObjectId> /*objects*/) {}
  // While true, front ends keep nothing, so that every use is seen. Call Cache::revoke_all when it
  // turns true. Called inside transactions too.
  virtual bool wants_every_use() { return false; }
};

// Thread-safe.
class Usage {
 public:
  // The observer must outlive every call into the core. Null removes it.
  void observe(UseObserver* observer) { observer_ = observer != nullptr ? observer : &nobody_; }
  UseObserver* operator->() const { return observer_; }

 private:
  UseObserver nobody_;
  std::atomic<UseObserver*> observer_ = &nobody_;
};

}  // namespace roamfs
