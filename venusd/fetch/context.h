// What the parts of fetching share.
#pragma once

#include "roamfs/clock.h"
#include "roamfs/executor.h"
#include "roamfs/remote.h"
#include "venusd/state/caller.h"

namespace roamfs {

class Cache;
class Events;
class Modes;
class Usage;
class Users;

struct Asker {
  Caller caller;
  bool background = false;  // No program waits: use the background Remote, and report no miss.
};

struct FetchContext {
  Cache& cache;
  Users& users;
  Modes& modes;
  Events& events;
  Usage& usage;
  Clock& clock;
  Executor& executor;
  Remote& foreground;
  Remote& background;

  Remote& remote(const Asker& asker) const { return asker.background ? background : foreground; }
};

}  // namespace roamfs
