// What the parts of hoarding share.
#pragma once

#include <atomic>

#include "venusd/cache/cache.h"
#include "venusd/core/core.h"
#include "venusd/fetch/fetcher.h"
#include "venusd/hoard/hoard.h"

namespace roamfs::hoard {

// Objects looked at in one transaction, during which programs wait.
inline constexpr std::size_t kObjectsPerStep = 256;

struct Context {
  // EINTR once the work should end.
  Result<> go_on(const HoardWatch& watch = {}) const {
    if (stopping || (watch.stop != nullptr && *watch.stop)) return Error{EINTR, "interrupted"};
    return {};
  }

  Asker asker(const Caller& caller, const HoardWatch& watch = {}) const {
    return {caller, true, watch.stop != nullptr ? watch.stop : &stopping};
  }

  Core& core;
  Clock& clock;
  Executor& executor;
  const HoardOptions options;
  std::atomic<bool> stopping = false;
};

}  // namespace roamfs::hoard
