#include "tests/sim/stage.h"

#include <fmt/core.h>

#include "tests/sim/violation.h"
#include "venusd/cache/cache.h"
#include "venusd/cache/volatile.h"
#include "venusd/core/connectivity.h"

namespace roamfs::sim {

bool Traveller::replaying() { return laptop.core().connectivity().replaying(); }

bool Traveller::sending_directly() {
  bool sending = false;
  const auto read = laptop.core().cache().update([&](Transaction& txn) {
    for (const auto& [seq, state] : txn.memory().direct) sending = sending || txn.claimed(seq);
  });
  return read && sending;
}

bool Traveller::can_reach_server() { return link_up && has_token; }

Stage::Stage(const History& history, bool optimise_log, bool tracing)
    : history(history), tracing(tracing) {
  server.create_volume(kSecondVolume);
  if (!colleague.mount(kMountPoint, kSecondVolume)) throw Violation("set-up", "cannot mount");
  for (int actor = 0; actor < kLaptops; ++actor) {
    model::LaptopOptions options{.seed = history.seed * kLaptops + actor + 1};
    if (actor > 0 && !history.one_user) options.user = "carol";
    options.core.optimise_log = optimise_log;
    travellers.at(actor) = std::make_unique<Traveller>(server, clock, options);
  }
}

void Stage::trace(const std::string& line) const {
  if (tracing) fmt::print("{}\n", line);
}

void Stage::synced(int actor) {
  traveller(actor).ahead_of_disk = traveller(actor).new_file_unsynced = false;
  traveller(actor).fragments.clear();
  if (traveller(actor).open_file_unsynced) return;
  outcomes.at(actor).synced();
  debts.synced(actor);
}

Contents contents_of(const View& view) {
  Contents contents;
  for (const auto& [path, item] : view) {
    if (!is_staged(path)) contents.insert(item.bytes);
  }
  return contents;
}

}  // namespace roamfs::sim
