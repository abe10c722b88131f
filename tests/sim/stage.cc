#include "tests/sim/stage.h"

#include <fmt/core.h>

#include "tests/sim/violation.h"

namespace roamfs::sim {
namespace {

model::LaptopOptions run_on(model::LaptopOptions options, Executor& executor) {
  options.executor = &executor;
  return options;
}

}  // namespace

Traveller::Traveller(model::Server& server, model::FakeClock& clock, TaskExecutor tasks,
                     model::LaptopOptions options)
    : executor(std::move(tasks)), laptop(server, clock, run_on(std::move(options), executor)) {}

Stage::Stage(const History& history, Scheduler& scheduler, bool optimise_log, bool tracing)
    : history(history), scheduler(scheduler), tracing(tracing) {
  server.create_volume(kSecondVolume);
  if (!colleague.mount(kMountPoint, kSecondVolume)) throw Violation("set-up", "cannot mount");
  for (int actor = 0; actor < kLaptops; ++actor) {
    const bool is_alices = actor == 0 || history.one_user;
    model::LaptopOptions options{.user = is_alices ? "alice" : "carol"};
    options.core.optimise_log = optimise_log;
    options.core.replay.width = history.width;
    if (history.cache_bytes != 0) options.core.cache_bytes = history.cache_bytes;
    travellers.at(actor) = std::make_unique<Traveller>(
        server, clock, TaskExecutor(scheduler, history.preemption_odds), options);
    Traveller& made = traveller(actor);
    made.laptop.kernel().reports_ranges = history.reports_ranges;
    made.users = {options.user, is_alices ? "dave" : "erin"};
    if (!made.laptop.sign_in(kSecondUid, made.users[1])) throw Violation("set-up", "no login");
    for (int index = 0; index < kPrograms; ++index)
      made.programs.at(index).owner = owner_of(actor, index);
  }
}

model::Process Stage::process(const Step& step, int user) {
  traveller(step.actor).second_user_was_here |= user != 0;
  const Uid uid = user == 0 ? model::Laptop::kUid : kSecondUid;
  return {traveller(step.actor).laptop.kernel(), {.uid = uid, .pid = step.pid}};
}

bool Stage::is_all_well(int laptop) {
  const Traveller& asked = traveller(laptop);
  return asked.can_reach_server() && !asked.has_disk_trouble() && !quota_full && !volume_busy;
}

void Stage::trace(const std::string& line) const {
  if (tracing) fmt::print("{:>4} {}\n", scheduler.task_number(), line);
}

void Stage::synced(Program& program) {
  if (program.open_file_unsynced) return;
  outcomes.at(program.owner).synced();
  debts.synced(program.owner);
}

void Stage::synced(int laptop) {
  traveller(laptop).ahead_of_disk = traveller(laptop).new_file_unsynced = false;
  traveller(laptop).fragments.clear();
  for (Program& program : traveller(laptop).programs) synced(program);
}

Contents contents_of(const View& view) {
  Contents contents;
  for (const auto& [path, item] : view) {
    if (!is_staged(path)) contents.insert(item.bytes);
  }
  return contents;
}

}  // namespace roamfs::sim
