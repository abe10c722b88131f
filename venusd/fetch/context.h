// What the parts of fetching share.
#pragma once

#include <atomic>
#include <cstdint>
#include <functional>

#include "roamfs/clock.h"
#include "roamfs/executor.h"
#include "roamfs/remote.h"
#include "venusd/state/caller.h"

namespace roamfs {

class Cache;
class Events;
class Modes;
class Tasks;
class Usage;
class Users;

struct Asker {
  Caller caller;
  bool background = false;  // No program waits: use the background Remote, and report no miss.
  // For a file's bytes: gives up with EINTR once set, and tells of each piece that arrives.
  const std::atomic<bool>* stop = nullptr;
  std::function<void(std::uint64_t bytes)> on_bytes;
};

struct FetchContext {
  Cache& cache;
  Users& users;
  Modes& modes;
  Events& events;
  Usage& usage;
  Tasks& tasks;
  Clock& clock;
  Executor& executor;
  Remote& foreground;
  Remote& background;

  Remote& remote(const Asker& asker) const { return asker.background ? background : foreground; }
};

}  // namespace roamfs
