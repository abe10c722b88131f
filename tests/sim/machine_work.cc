#include "tests/sim/machine_work.h"

#include <fmt/core.h>

#include <algorithm>

#include "tests/sim/checks.h"
#include "tests/sim/violation.h"

namespace roamfs::sim {
namespace {

void expect_success(const Traveller& traveller, const Result<>& result) {
  if (!result && !traveller.crash && !traveller.has_disk_trouble()) throw needless(result.error());
}

void replay_log(Stage& stage, const Step& step) {
  Traveller& traveller = stage.traveller(step.actor);
  ++traveller.commands;
  const auto summary = traveller.executor.enter([&] {
    return step.action == Action::kSync
               ? traveller.laptop.sync()
               : traveller.laptop.reconnect(step.action == Action::kWriteBack);
  });
  --traveller.commands;
  expect_success(traveller, summary.outcome());
  if (!summary) return;
  stage.tally["records replayed"] += summary->sent.records_done;
  if (traveller.can_reach_server() && !traveller.has_disk_trouble() && !stage.faulted &&
      !stage.overlapped) {
    check_only_stuck_work_is_left(stage, step.actor);
  }
}

// The reference takes each step of a program to happen within one second.
void wait_five_seconds(Stage& stage, int laptop) {
  Traveller& traveller = stage.traveller(laptop);
  const auto is_at_work = [](const auto& each) {
    return std::ranges::any_of(each->programs, &Program::is_busy);
  };
  bool is_synced = true;
  for (int second = 0; second < 5 && !traveller.crash; ++second) {
    stage.scheduler.wait_until("the programs",
                               [&] { return std::ranges::none_of(stage.travellers, is_at_work); });
    const auto ticked = traveller.laptop.wait(std::chrono::seconds(1));
    expect_success(traveller, ticked);
    is_synced = is_synced && ticked;
    stage.scheduler.wait_until("the daemon", [&] { return traveller.executor.is_idle(); });
  }
  if (!is_synced || traveller.crash || traveller.failed_sync || stage.overlapped) return;
  for (Program& program : traveller.programs) program.open_file_unsynced = false;
  stage.synced(laptop);
}

void set_tokens(Traveller& traveller, bool live) {
  const bool is_renewed = !std::exchange(traveller.has_token, live) && live;
  for (const std::string& user : traveller.users) traveller.laptop.remote().set_token(user, live);
  if (!is_renewed) return;
  expect_success(traveller, traveller.laptop.sign_in(model::Laptop::kUid, traveller.users[0]));
  expect_success(traveller, traveller.laptop.sign_in(Stage::kSecondUid, traveller.users[1]));
}

void restart_daemon(Stage& stage, int laptop) {
  Traveller& traveller = stage.traveller(laptop);
  if (traveller.has_disk_trouble()) return;
  traveller.laptop.disk().mend();
  const Peek peek;
  expect_success(traveller, traveller.laptop.restart());
  stage.synced(laptop);
}

// What the checks must allow for after a power cut.
void note_power_cut(Stage& stage, Traveller& traveller) {
  const View server = view_of(stage.server);
  const Contents fragments = std::exchange(traveller.fragments, {});
  for (const std::string& bytes : fragments) stage.debts.allow(bytes);
  stage.cut_while_writing |= std::exchange(traveller.new_file_unsynced, false);
  traveller.behind_server |= std::exchange(traveller.ahead_of_disk, false) && stage.history.apart;
  for (Program& program : traveller.programs) {
    if (std::exchange(program.open_file_unsynced, false)) stage.debts.forgive(program.owner);
    stage.torn_by_power_cut |= program.open_file.has_value();
    program.open_file.reset();
    program.has_seen_all = program.knows_rights = false;
    Outcomes& outcomes = stage.outcomes.at(program.owner);
    if (stage.history.apart) outcomes.power_was_cut();
    traveller.behind_server |= outcomes.is_vague();
    for (const auto& [path, item] : server) {
      if (fragments.contains(item.bytes)) outcomes.was_left_unfinished(path);
    }
    stage.debts.power_was_cut(program.owner, contents_of(server));
  }
}

}  // namespace

void work_on_machine(Stage& stage, const Step& step) {
  Traveller& traveller = stage.traveller(step.actor);
  model::Laptop& laptop = traveller.laptop;
  switch (step.action) {
    case Action::kDisconnect:
    case Action::kFetchOnly:
      return expect_success(traveller, laptop.disconnect(step.action == Action::kFetchOnly));
    case Action::kWait:
      return wait_five_seconds(stage, step.actor);
    case Action::kCutLink:
    case Action::kSilence:
      traveller.link_up = false;
      return step.action == Action::kCutLink ? laptop.remote().cut_link()
                                             : laptop.remote().silence();
    case Action::kMendLink:
      traveller.link_up = true;
      return laptop.remote().mend_link();
    case Action::kLoseToken:
      stage.is_calm = false;
      return set_tokens(traveller, false);
    case Action::kRenewToken:
      return set_tokens(traveller, true);
    case Action::kFillDisk:
      stage.is_calm = false;
      traveller.disk_full = traveller.disk_was_full = true;
      // The cache gives up clean files to make room.
      for (Program& program : traveller.programs) program.has_seen_all = false;
      return laptop.disk().set_capacity(laptop.disk().used_bytes() + step.number);
    case Action::kFailSync:
      stage.is_calm = false;
      return laptop.disk().fail_sync(step.number / 2, step.number % 2 == 0 ? EIO : ENOSPC, [&] {
        stage.trace("    a sync fails");
        ++stage.tally["sync failed"];
        stage.faulted = traveller.failed_sync = true;
      });
    case Action::kMendDisk:
      traveller.disk_full = false;
      laptop.disk().mend();
      if (traveller.failed_sync) inflict(stage, {step.actor, Action::kCutPower});
      return;
    case Action::kRestart:
      return restart_daemon(stage, step.actor);
    case Action::kKill:
    case Action::kCutPower:
      inflict(stage, step);
      return;
    default:
      return replay_log(stage, step);
  }
}

model::Fault inflict(Stage& stage, const Step& step) {
  Traveller& traveller = stage.traveller(step.actor);
  stage.faulted = true;
  ++stage.tally[std::string(name_of(step.action)) + " struck"];
  if (is_crash(step.action)) {
    stage.is_calm = false;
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

void recover(Stage& stage, int laptop) {
  Traveller& traveller = stage.traveller(laptop);
  // After a failed sync the kernel shows bytes that the disk lacks, and no daemon can tell which.
  // The only sound way on is to start the machine again.
  const bool power = traveller.crash == Action::kCutPower || traveller.failed_sync;
  stage.trace(fmt::format("  laptop{} starts again", laptop));
  traveller.laptop.disk().mend();
  traveller.disk_full = traveller.failed_sync = false;
  const auto started =
      power ? traveller.laptop.cut_power(stage.scheduler.random()) : traveller.laptop.kill();
  if (!started) throw Violation("does not start", started.error().describe());
  if (power) note_power_cut(stage, traveller);
  traveller.crash.reset();
}

}  // namespace roamfs::sim
