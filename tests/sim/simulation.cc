// A history is played in rounds. A round is a step, those that start beside it, and those that lay
// in wait for one of their calls. Each is a task, and the next round begins when all have ended.
#include "tests/sim/simulation.h"

#include <fmt/core.h>

#include <algorithm>
#include <list>
#include <span>

#include "tests/sim/cell_work.h"
#include "tests/sim/checks.h"
#include "tests/sim/counter.h"
#include "tests/sim/file_work.h"
#include "tests/sim/machine_work.h"
#include "tests/sim/violation.h"
#include "tests/sim/watch.h"
#include "venusd/core/connectivity.h"

namespace roamfs::sim {
namespace {

// How long a call is held up for a step that lay in wait for it. Most steps end well within it.
constexpr std::uint64_t kHeldUpTicks = 2000;

// It must be made, used and destroyed by a task of the scheduler.
class Simulation {
 public:
  Simulation(const History& history, Scheduler& scheduler, bool optimise_log, bool tracing)
      : stage_(history, scheduler, optimise_log, tracing), scheduler_(scheduler), watch_(stage_) {
    set_up_counter(stage_);
    watch_.others_acted();
    stage_.backup = stage_.server.backup();
    for (int actor = 0; actor < kLaptops; ++actor) hook(actor);
  }

  ~Simulation() {
    for (const auto& traveller : stage_.travellers) {
      traveller->laptop.disk().set_before_change(nullptr);
      traveller->laptop.stop();
    }
  }

  // Returns the server's final tree.
  View play(Tally& tally) {
    const std::vector<Step>& steps = stage_.history.steps;
    for (auto step = steps.begin(); step != steps.end();) {
      if (step->when != When::kNow && step->when != When::kBeside) {
        waiting_.push_back(*step++);
        continue;
      }
      const auto end = std::find_if(step + 1, steps.end(),
                                    [](const Step& each) { return each.when != When::kBeside; });
      play_round({std::exchange(step, end), end});
    }
    waiting_.clear();
    stage_.trace("the end:");
    play_alone({kColleague, Action::kClearObstacles});
    for (int actor = 0; actor < kLaptops; ++actor) {
      for (const Action action : {Action::kMendDisk, Action::kMendLink, Action::kRenewToken})
        play_alone({actor, action});
      for (int program = 0; program < kPrograms; ++program) {
        if (stage_.traveller(actor).programs.at(program).open_file)
          play_alone({.actor = actor, .action = Action::kClose, .program = program});
      }
      // What a full disk made the daemon leave undone, it may do at a later tick.
      if (stage_.traveller(actor).disk_was_full) play_alone({actor, Action::kWait});
      play_alone({actor, Action::kReconnect});
    }
    const Peek peek;
    check_end(stage_, watch_);
    wait_for_round();
    for (const auto& [what, count] : stage_.tally) tally[what] += count;
    for (const auto& traveller : stage_.travellers) {
      if (traveller->executor.pauses() > 0) ++tally["replay waited for another"];
    }
    if (watch_.reused_directory_fid()) ++tally["directory FID used again after a restore"];
    return watch_.server();
  }

  bool was_calm() const { return stage_.is_calm && !stage_.counter.is_disturbed; }

 private:
  void hook(int actor) {
    model::Laptop& laptop = stage_.traveller(actor).laptop;
    laptop.remote().before_call = [this, actor](const model::Call& call) {
      model::Fault fault = model::Fault::kNone;
      guarded([&] { fault = before_call(actor, call); });
      return fault;
    };
    laptop.remote().after_call = [this, actor](const model::Call& call) {
      guarded([&] { after_call(actor, call); });
    };
    laptop.disk().set_before_change([this, actor] { strike(actor, When::kAtDiskWrite); });
  }

  // The core is not written for exceptions, so none may leave a hook.
  template <typename Work>
  void guarded(const Work& work) {
    std::exception_ptr violation;
    try {
      work();
    } catch (const Violation&) {
      violation = std::current_exception();
    }
    if (violation) scheduler_.abandon(violation);
  }

  // The Watch must see each change before any other task does, so nothing preempts a task from here
  // until `after_call`.
  model::Fault before_call(int actor, const model::Call& call) {
    TaskState& task = this_task();
    task.preemption_odds = scheduler_.set_preemption(0);
    watch_.call_leaves(actor, call);
    if (!task.peeking) scheduler_.yield();
    model::Fault fault = strike(actor, When::kBeforeCall);
    if (call.changes) fault = std::max(fault, strike(actor, When::kBeforeChange));
    if (call.rpc == "store") fault = std::max(fault, strike(actor, When::kBeforeStore));
    if (stage_.traveller(actor).crash) fault = model::Fault::kLoseRequest;
    task.cutting_store = fault == model::Fault::kCutStore;
    if (stage_.tracing) {
      stage_.trace(fmt::format("    laptop{} calls {} {} {} {}{}{}", actor, call.rpc, call.fid.file,
                               call.name,
                               call.to_name.empty() ? "" : fmt::format("{} ", call.to_dir),
                               call.to_name, fault == model::Fault::kLoseRequest ? " (lost)" : ""));
    }
    const bool is_served = fault != model::Fault::kLoseRequest && fault != model::Fault::kBusy;
    if (!is_served || call.fid.volume.number == 0) scheduler_.set_preemption(task.preemption_odds);
    return fault;
  }

  void after_call(int actor, const model::Call& call) {
    TaskState& task = this_task();
    watch_.call_served(actor, call, task.cutting_store);
    if (call.changes) strike(actor, When::kAfterChange);
    if (!task.peeking) scheduler_.yield();
    scheduler_.set_preemption(task.preemption_odds);
  }

  // Takes the steps that were waiting for this occasion.
  model::Fault strike(int laptop, When when) {
    Traveller& traveller = stage_.traveller(laptop);
    model::Fault fault = model::Fault::kNone;
    if (this_task().peeking || traveller.steps_under_way == 0 || traveller.crash) return fault;
    std::list<Step> due;
    for (auto step = waiting_.begin(); step != waiting_.end();) {
      const auto next = std::next(step);
      if (step->watched == laptop && step->when == when && step->skip-- == 0)
        due.splice(due.end(), waiting_, step);
      step = next;
    }
    bool is_held_up = false;
    for (Step& step : due) {
      step.when = When::kNow;
      if (is_call_fault(step.action) || is_crash(step.action)) {
        stage_.trace("    fault: " + describe(step));
        fault = std::max(fault, inflict(stage_, step));
      } else {
        ++stage_.tally["steps between two calls"];
        start(step, 0);
        is_held_up = true;
      }
    }
    if (is_held_up) scheduler_.sleep(kHeldUpTicks);
    return fault;
  }

  void play_alone(const Step& step) { play_round({&step, 1}); }

  void play_round(std::span<const Step> steps) {
    for (const Step& step : steps) {
      if (step.actor != kColleague && is_file_work(step.action)) catch_up(step.actor);
    }
    stage_.faulted = stage_.overlapped = false;
    // Versions decide and clocks never, so the clock often stands still.
    if (steps.front().seed % 2 == 1) stage_.clock.advance(std::chrono::seconds(1));
    for (const Step& step : steps) start(step, step.when == When::kBeside ? step.skip : 0);
    wait_for_round();
    for (int laptop = 0; laptop < kLaptops; ++laptop) {
      if (stage_.traveller(laptop).crash) recover(stage_, laptop);
    }
    watch_.round_ended();
  }

  void wait_for_round() {
    scheduler_.wait_until("the round to end", [&] {
      return steps_started_ == 0 && std::ranges::all_of(stage_.travellers, [](const auto& each) {
               return each->executor.is_idle();
             });
    });
  }

  void start(const Step& step, std::uint64_t delay) {
    if (steps_started_++ > 0) {
      stage_.overlapped = true;
      stage_.is_calm = false;
    }
    scheduler_.spawn(step.seed, delay, [this, step, peeking = catching_up_] {
      this_task().peeking = peeking;
      watch_.task_began();
      take(step);
      --steps_started_;
    });
  }

  void take(const Step& step) {
    if (concerns_cell(step.action) || step.actor == kColleague) {
      stage_.trace("  " + describe(step));
      concerns_cell(step.action) ? work_on_cell(stage_, step) : work_on_files(stage_, step);
      return watch_.others_acted();
    }
    Traveller& traveller = stage_.traveller(step.actor);
    if (is_file_work(step.action)) {
      const Program& program = stage_.program(step);
      scheduler_.wait_until("the program's last step", [&] { return !program.is_busy; });
      if (traveller.behind_server) return;
    }
    if (traveller.crash) return;
    stage_.trace("  " + describe(step));
    ++traveller.steps_begun;
    ++traveller.steps_under_way;
    is_file_work(step.action) ? run_program(step) : run_machine(step);
    --traveller.steps_under_way;
  }

  void run_machine(const Step& step) {
    Traveller& traveller = stage_.traveller(step.actor);
    for (Program& program : traveller.programs) program.met_replay = true;
    ++traveller.machine_steps_under_way;
    work_on_machine(stage_, step);
    --traveller.machine_steps_under_way;
  }

  void run_program(const Step& step) {
    Traveller& traveller = stage_.traveller(step.actor);
    Program& program = stage_.program(step);
    program.is_busy = true;
    program.met_replay = traveller.machine_steps_under_way > 0;
    this_task().program = &program;
    const std::uint64_t begun = traveller.steps_begun;
    const bool must_send = traveller.steps_under_way == 1 && stage_.is_all_well(step.actor) &&
                           traveller.laptop.core().connectivity().mode() == Mode::kConnected &&
                           !traveller.has_open_file() && traveller.laptop.log().empty();
    step.action == Action::kCount ? raise_counter(stage_, step) : work_on_files(stage_, step);
    const bool all_sent =
        !traveller.crash && !traveller.has_disk_trouble() && traveller.laptop.log().empty();
    stage_.outcomes.at(program.owner)
        .end_step(std::exchange(program.sent_directly, false), all_sent && !program.open_file);
    program.is_busy = false;
    if (must_send && begun == traveller.steps_begun && stage_.history.apart && !stage_.faulted &&
        !all_sent) {
      throw Violation("not sent while connected", describe(step));
    }
  }

  // A power cut can take from the cache what the server has. Offline work on that older state is
  // rightly a conflict, which a history with separate names must not have.
  void catch_up(int actor) {
    Traveller& traveller = stage_.traveller(actor);
    if (!traveller.behind_server || !stage_.is_all_well(actor)) return;
    traveller.behind_server = false;
    catching_up_ = true;
    for (const Action action : {Action::kMendDisk, Action::kReconnect}) play_alone({actor, action});
    for (int program = 0; program < kPrograms; ++program)
      play_alone({.actor = actor, .action = Action::kLook, .program = program});
    play_alone({actor, Action::kFsync});
    catching_up_ = false;
  }

  Stage stage_;
  Scheduler& scheduler_;
  Watch watch_;
  std::list<Step> waiting_;
  int steps_started_ = 0;  // And not yet ended.
  bool catching_up_ = false;
};

struct Played {
  View server;
  bool was_calm = false;
};

Played play_with_log(const History& history, bool optimised, Tally& tally, bool tracing) {
  if (tracing) fmt::print("with {} log:\n", optimised ? "an optimised" : "a plain");
  Played played;
  // If `run` throws, both of these are leaked: the tasks that it has abandoned are inside them.
  auto* const scheduler = new Scheduler;
  scheduler->run([&] {
    scheduler->random() = model::Random(history.seed);
    auto* const simulation = new Simulation(history, *scheduler, optimised, tracing);
    played.server = simulation->play(tally);
    played.was_calm = simulation->was_calm();
    delete simulation;
  });
  delete scheduler;
  return played;
}

}  // namespace

std::string judge(const History& history, Tally& tally, bool tracing) {
  bool optimised = history.optimise_log;
  const auto log = [&] { return optimised ? "optimised" : "plain"; };
  try {
    const Played first = play_with_log(history, optimised, tally, tracing);
    if (!history.apart || !first.was_calm) return {};
    optimised = !optimised;
    const Played second = play_with_log(history, optimised, tally, tracing);
    if (!second.was_calm) return {};
    ++tally["trees compared between the two logs"];
    const std::string wrong = difference(first.server, second.server);
    return wrong.empty() ? "" : fmt::format("logs disagree: with the {} log, {}", log(), wrong);
  } catch (const Violation& violation) {
    return fmt::format("{} ({} log)", violation.what(), log());
  } catch (const Deadlock& deadlock) {
    return fmt::format("deadlock: {} ({} log)", deadlock.what(), log());
  }
}

}  // namespace roamfs::sim
