// Keeps our own calls from damaging a volume.
//
// A server without demand attach (`fileserver`, not `dafileserver`) grows a volume's index of
// objects under no lock. Of two objects that are made at that moment, one can be overwritten with
// zeros. Only their directory's lock keeps such calls apart, so in each volume they must go to one
// directory at a time.
#pragma once

#include <algorithm>
#include <condition_variable>
#include <list>
#include <map>
#include <mutex>

#include "roamfs/ids.h"

namespace roamfs {

// Thread-safe.
class CreateGuard {
  struct Group {
    std::uint64_t dir = 0;
    int calls = 0;
  };

 public:
  // Admits a call while it lives. It first waits for those to the volume's other directories.
  class Turn {
   public:
    Turn(CreateGuard& guard, const Fid& dir) : guard_(guard), volume_(dir.volume) {
      std::unique_lock lock(guard_.mutex_);
      std::list<Group>& queue = guard_.queues_[volume_];
      // The running group takes no more once another waits, or it could run for ever.
      auto group = std::find_if(std::next(queue.begin(), queue.size() > 1 ? 1 : 0), queue.end(),
                                [&](const Group& it) { return it.dir == dir.file; });
      if (group == queue.end()) group = queue.insert(group, {dir.file});
      ++group->calls;
      guard_.advanced_.wait(lock, [&] { return group == queue.begin(); });
    }
    Turn(const Turn&) = delete;
    ~Turn() {
      const std::lock_guard lock(guard_.mutex_);
      std::list<Group>& queue = guard_.queues_[volume_];
      if (--queue.front().calls > 0) return;
      queue.pop_front();
      if (queue.empty()) guard_.queues_.erase(volume_);
      guard_.advanced_.notify_all();
    }

   private:
    CreateGuard& guard_;
    const VolumeId volume_;
  };

 private:
  std::mutex mutex_;
  std::condition_variable advanced_;
  std::map<VolumeId, std::list<Group>> queues_;  // The first group of each is running.
};

}  // namespace roamfs
