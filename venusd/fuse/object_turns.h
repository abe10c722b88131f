// A mutex for each object, which costs nothing while it is not held.
#pragma once

#include <condition_variable>
#include <mutex>
#include <unordered_set>

#include "roamfs/ids.h"

namespace roamfs::fuse {

// Thread-safe.
class ObjectTurns {
 public:
  // Waits for the object's turn and keeps it while it lives.
  class Turn {
   public:
    Turn(ObjectTurns& turns, ObjectId object) : turns_(turns), object_(object) {
      std::unique_lock lock(turns_.mutex_);
      turns_.ended_.wait(lock, [this] { return turns_.taken_.insert(object_).second; });
    }
    Turn(const Turn&) = delete;
    Turn& operator=(const Turn&) = delete;
    ~Turn() {
      const std::lock_guard lock(turns_.mutex_);
      turns_.taken_.erase(object_);
      turns_.ended_.notify_all();
    }

   private:
    ObjectTurns& turns_;
    ObjectId object_;
  };

 private:
  std::mutex mutex_;  // Guards `taken_`.
  std::condition_variable ended_;
  std::unordered_set<ObjectId> taken_;
};

}  // namespace roamfs::fuse
