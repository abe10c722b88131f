// Keeps our own calls from deadlocking a file server.
//
// A server locks the two directories of a move in the order of their numbers, and then perhaps
// their ancestors. Every other call locks a directory before its subdirectory. So a move between
// directories must not overlap another move, a rename or an rmdir in its volume.
#pragma once

#include <array>
#include <mutex>
#include <shared_mutex>

#include "roamfs/ids.h"

namespace roamfs {

// Thread-safe.
class MoveGuard {
 public:
  std::unique_lock<std::shared_mutex> for_move(const VolumeId& volume) {
    return take<std::unique_lock<std::shared_mutex>>(volume);
  }
  std::shared_lock<std::shared_mutex> for_subdirectory(const VolumeId& volume) {
    return take<std::shared_lock<std::shared_mutex>>(volume);
  }

 private:
  struct Stripe {
    std::mutex queue;  // Held while waiting, so that a stream of renames cannot starve a move.
    std::shared_mutex calls;
  };

  template <typename Lock>
  Lock take(const VolumeId& volume) {
    Stripe& stripe = stripes_[volume.number % stripes_.size()];
    const std::lock_guard waiting(stripe.queue);
    return Lock(stripe.calls);
  }

  std::array<Stripe, 61> stripes_;
};

}  // namespace roamfs
