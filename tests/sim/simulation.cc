#include "tests/sim/simulation.h"

#include <fmt/core.h>

#include <algorithm>
#include <list>

#include "tests/sim/checks.h"
#include "tests/sim/file_work.h"
#include "tests/sim/violation.h"
#include "tests/sim/watch.h"
#include "venusd/core/connectivity.h"

namespace roamfs::sim {
namespace {

class Simulation {
 public:
  Simulation(const History& history, bool optimise_log, bool tracing)
      : stage_(history, optimise_log, tracing), watch_(stage_), random_(history.seed) {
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
    for (const Step& step : stage_.history.steps) {
      if (step.when == When::kNow) {
        take_outermost(step);
      } else {
        waiting_.push_back(step);
      }
    }
    waiting_.clear();
    stage_.trace("the end:");
    take_outermost({kColleague, Action::kClearObstacles});
    for (int actor = 0; actor < kLaptops; ++actor) {
      for (const Action action :
           {Action::kMendLink, Action::kRenewToken, Action::kClose, Action::kReconnect}) {
        take_outermost({actor, action});
      }
    }
    check_end(stage_, watch_);
    for (const auto& [what, count] : stage_.tally) tally[what] += count;
    return watch_.server();
  }

  // False if a crash, an obstacle or an interleaved step could have gone differently in another
  // run.
  bool was_calm() const { return calm_; }

 private:
  void hook(int actor) {
    model::Laptop& laptop = stage_.traveller(actor).laptop;
    laptop.remote().before_call = [this, actor](const model::Call& call) {
      model::Fault fault = model::Fault::kNone;
      guarded([&] { fault = before_call(actor, call); });
      return fault;
    };
    laptop.remote().after_call = [this, actor](const model::Call& call) {
      guarded([&] {
        watch_.call_served(actor, call, std::exchange(cutting_store_, false));
        if (call.changes) strike(actor, When::kAfterChange);
      });
    };
    laptop.disk().set_before_change([this, actor] { strike(actor, When::kAtDiskWrite); });
  }

  // The core is not written for exceptions, so none may leave a hook.
  template <typename Work>
  void guarded(const Work& work) {
    try {
      if (!violation_) work();
    } catch (const Violation&) {
      violation_ = std::current_exception();
    }
  }

  model::Fault before_call(int actor, const model::Call& call) {
    if (stage_.tracing) {
      stage_.trace(
          fmt::format("    laptop{} calls {} {} {} {}{}", actor, call.rpc, call.fid.file, call.name,
                      call.to_name.empty() ? "" : fmt::format("{} ", call.to_dir), call.to_name));
    }
    watch_.call_leaves(actor, call);
    model::Fault fault = strike(actor, When::kBeforeCall);
    if (call.changes) fault = std::max(fault, strike(actor, When::kBeforeChange));
    if (call.rpc == "store") fault = std::max(fault, strike(actor, When::kBeforeStore));
    if (stage_.traveller(actor).crash) fault = model::Fault::kLoseRequest;
    cutting_store_ = fault == model::Fault::kCutStore;
    return fault;
  }

  // Takes the steps that were waiting for this occasion.
  model::Fault strike(int laptop, When when) {
    Traveller& traveller = stage_.traveller(laptop);
    model::Fault fault = model::Fault::kNone;
    if (stage_.peeking || traveller.depth == 0 || traveller.crash) return fault;
    std::list<Step> due;
    for (auto step = waiting_.begin(); step != waiting_.end();) {
      const auto next = std::next(step);
      if (step->watched == laptop && step->when == when && step->skip-- == 0)
        due.splice(due.end(), waiting_, step);
      step = next;
    }
    for (Step& step : due) {
      step.when = When::kNow;
      if (is_call_fault(step.action) || is_crash(step.action)) {
        stage_.trace("    fault: " + describe(step));
        fault = std::max(fault, inflict(traveller, step));
      } else if (may_interleave(step)) {
        const View before = watch_.server();
        stage_.interleaved = true;
        calm_ = false;
        ++stage_.tally["steps between two calls"];
        take(step);
        watch_.interleaved(laptop, before);
      }
    }
    return fault;
  }

  model::Fault inflict(Traveller& traveller, const Step& step) {
    stage_.faulted = true;
    calm_ = calm_ && !is_crash(step.action);
    ++stage_.tally[describe({0, step.action}).substr(sizeof "laptop0") + " struck"];
    if (is_crash(step.action)) {
      traveller.crash = step.action;
      traveller.laptop.halt();
      return model::Fault::kNone;
    }
    if (step.number % 2 == 1) {
      traveller.link_up = false;
      traveller.laptop.remote().silence();
    }
    constexpr model::Fault kFaults[] = {model::Fault::kLoseRequest, model::Fault::kLoseReply,
                                        model::Fault::kCutStore, model::Fault::kBusy};
    return kFaults[static_cast<int>(step.action) - static_cast<int>(Action::kLoseRequest)];
  }

  // There is one thread, so a laptop's own programs can run only while a command replays.
  bool may_interleave(const Step& step) {
    if (step.actor == kColleague) return true;
    Traveller& traveller = stage_.traveller(step.actor);
    if (traveller.depth == 0) return true;
    return traveller.depth == 1 && traveller.may_call && traveller.replaying() &&
           !traveller.crash && is_file_work(step.action);
  }

  void take_outermost(const Step& step) {
    stage_.faulted = stage_.interleaved = false;
    // Versions decide and clocks never, so the clock often stands still.
    if (random_.one_in(2)) stage_.clock.advance(std::chrono::seconds(1));
    take(step);
  }

  void take(const Step& step) {
    stage_.trace("  " + describe(step));
    if (concerns_cell(step.action) || step.actor == kColleague) {
      concerns_cell(step.action) ? change_cell(step) : work_on_files(stage_, step);
      return watch_.others_acted();
    }
    Traveller& traveller = stage_.traveller(step.actor);
    if (traveller.behind_server && is_file_work(step.action)) catch_up(step.actor);
    if (traveller.behind_server && is_file_work(step.action)) return;
    const bool must_send = traveller.depth == 0 && is_file_work(step.action) &&
                           is_all_well(traveller) &&
                           traveller.laptop.core().connectivity().mode() == Mode::kConnected &&
                           !traveller.open_file && traveller.laptop.log().empty();
    ++traveller.depth;
    is_file_work(step.action) ? work_on_files(stage_, step) : handle_laptop(step);
    --traveller.depth;
    if (violation_) std::rethrow_exception(violation_);

    const bool all_sent = !traveller.crash && traveller.laptop.log().empty();
    stage_.outcomes.at(step.actor)
        .end_step(std::exchange(traveller.sent_directly, false), all_sent && !traveller.open_file);
    if (must_send && stage_.history.apart && !stage_.faulted && !all_sent) {
      throw Violation("not sent while connected", describe(step));
    }
    if (traveller.depth > 0) return;
    if (traveller.crash) recover(step.actor);
    watch_.step_ended(step.actor);
  }

  bool is_all_well(Traveller& traveller) const {
    return traveller.can_reach_server() && !stage_.quota_full && !stage_.volume_busy;
  }

  // A power cut can take from the cache what the server has. Offline work on that older state is
  // rightly a conflict, which a history with separate names must not have.
  void catch_up(int actor) {
    Traveller& traveller = stage_.traveller(actor);
    if (traveller.depth > 0 || !is_all_well(traveller)) return;
    traveller.behind_server = false;
    const bool was_peeking = std::exchange(stage_.peeking, true);
    for (const Action action : {Action::kReconnect, Action::kLook, Action::kFsync})
      take({actor, action});
    stage_.peeking = was_peeking;
  }

  void recover(int actor) {
    Traveller& traveller = stage_.traveller(actor);
    const bool power = std::exchange(traveller.crash, std::nullopt) == Action::kCutPower;
    stage_.trace(fmt::format("  laptop{} starts again", actor));
    const auto started = power ? traveller.laptop.cut_power(random_) : traveller.laptop.kill();
    if (!started) throw Violation("does not start", started.error().describe());
    if (!power) return;
    if (std::exchange(traveller.open_file_unsynced, false)) stage_.debts.forgive(actor);
    stage_.cut_while_writing |= std::exchange(traveller.new_file_unsynced, false);
    stage_.torn_by_power_cut |= traveller.open_file.has_value();
    traveller.open_file.reset();
    traveller.has_seen_all = false;
    traveller.behind_server |=
        std::exchange(traveller.ahead_of_disk, false) && stage_.history.apart;
    if (stage_.history.apart) stage_.outcomes.at(actor).power_was_cut();
    traveller.behind_server |= stage_.outcomes.at(actor).is_vague();
    const Contents fragments = std::exchange(traveller.fragments, {});
    for (const std::string& bytes : fragments) stage_.debts.allow(bytes);
    for (const auto& [path, item] : watch_.server()) {
      if (fragments.contains(item.bytes)) stage_.outcomes.at(actor).was_left_unfinished(path);
    }
    stage_.debts.power_was_cut(actor, contents_of(watch_.server()));
  }

  void handle_laptop(const Step& step) {
    Traveller& traveller = stage_.traveller(step.actor);
    model::Laptop& laptop = traveller.laptop;
    switch (step.action) {
      case Action::kDisconnect:
      case Action::kFetchOnly:
        return expect_success(traveller, laptop.disconnect(step.action == Action::kFetchOnly));
      case Action::kWait:
        expect_success(traveller, laptop.wait(std::chrono::seconds(5)));
        if (traveller.crash) return;
        traveller.open_file_unsynced = false;
        if (!stage_.interleaved) stage_.synced(step.actor);
        return;
      case Action::kCutLink:
      case Action::kSilence:
        traveller.link_up = false;
        return step.action == Action::kCutLink ? laptop.remote().cut_link()
                                               : laptop.remote().silence();
      case Action::kMendLink:
        traveller.link_up = true;
        return laptop.remote().mend_link();
      case Action::kLoseToken:
        traveller.has_token = calm_ = false;
        return laptop.remote().set_token(laptop.options().user, false);
      case Action::kRenewToken:
        if (std::exchange(traveller.has_token, true)) return;
        laptop.remote().set_token(laptop.options().user, true);
        return expect_success(traveller,
                              laptop.sign_in(model::Laptop::kUid, laptop.options().user));
      case Action::kRestart: {
        const bool was_peeking = std::exchange(stage_.peeking, true);
        expect_success(traveller, laptop.restart());
        stage_.peeking = was_peeking;
        return stage_.synced(step.actor);
      }
      case Action::kKill:
      case Action::kCutPower:
        inflict(traveller, step);
        return;
      default:
        return replay(step);
    }
  }

  void replay(const Step& step) {
    Traveller& traveller = stage_.traveller(step.actor);
    traveller.may_call = true;
    const auto summary = step.action == Action::kSync
                             ? traveller.laptop.sync()
                             : traveller.laptop.reconnect(step.action == Action::kWriteBack);
    traveller.may_call = false;
    expect_success(traveller, summary.outcome());
    if (!summary || violation_) return;
    stage_.tally["records replayed"] += summary->sent.records_done;
    if (traveller.can_reach_server() && !stage_.faulted && !stage_.interleaved) {
      check_only_stuck_work_is_left(stage_, step.actor);
    }
  }

  static void expect_success(const Traveller& traveller, const Result<>& result) {
    if (!result && !traveller.crash) throw needless(result.error());
  }

  void change_cell(const Step& step) {
    model::Server& server = stage_.server;
    const std::string volume =
        step.path == kMountPoint ? Stage::kSecondVolume : model::Server::kRootVolume;
    switch (step.action) {
      case Action::kFillQuota:
        stage_.quota_full = stage_.quota_was_full = true;
        calm_ = false;
        return server.set_quota(volume, server.backup(volume).used_bytes());
      case Action::kMakeBusy:
        stage_.volume_busy = true;
        calm_ = false;
        return server.set_busy(volume, true);
      case Action::kClearObstacles:
        stage_.quota_full = stage_.volume_busy = false;
        for (const char* each : {Stage::kSecondVolume, model::Server::kRootVolume}) {
          server.set_quota(each, 0);
          server.set_busy(each, false);
        }
        return;
      case Action::kRestartServer:
        return server.restart();
      case Action::kBackUp:
        // A backup that caught a replay halfway would bring its staging names back.
        if (std::ranges::none_of(watch_.server(),
                                 [](const auto& each) { return is_staged(each.first); })) {
          backup_ = server.backup();
        }
        return;
      case Action::kRestore:
        stage_.was_restored = true;
        return server.restore(backup_);
      default:
        stage_.rights_withdrawn |=
            stage_.colleague
                .set_acl(step.path, {{{"bob", right::kAll},
                                      {"system:authuser", right::kRead | right::kLookup}}})
                .code() == 0;
    }
  }

  Stage stage_;
  Watch watch_;
  model::Random random_;
  std::list<Step> waiting_;
  model::Volume backup_ = stage_.server.backup();
  std::exception_ptr violation_;
  bool cutting_store_ = false;
  bool calm_ = true;
};

}  // namespace

std::string judge(const History& history, Tally& tally, bool tracing) {
  const char* log = "optimised";
  try {
    if (tracing) fmt::print("with an optimised log:\n");
    Simulation optimised(history, true, tracing);
    View expected = optimised.play(tally);
    log = "plain";
    if (tracing) fmt::print("with a plain log:\n");
    Simulation plain(history, false, tracing);
    const View actual = plain.play(tally);
    const bool comparable = history.apart && optimised.was_calm() && plain.was_calm();
    if (!comparable) return {};
    ++tally["trees compared between the two logs"];
    const std::string wrong = difference(expected, actual);
    return wrong.empty() ? "" : "logs disagree: with the plain log, " + wrong;
  } catch (const Violation& violation) {
    return fmt::format("{} ({} log)", violation.what(), log);
  }
}

}  // namespace roamfs::sim
