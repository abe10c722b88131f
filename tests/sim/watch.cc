#include "tests/sim/watch.h"

#include <fmt/core.h>

#include <algorithm>

#include "replay/report.h"
#include "tests/sim/violation.h"
#include "venusd/cache/cache.h"
#include "venusd/core/connectivity.h"

namespace roamfs::sim {
namespace {

bool may_lose_name(const History& history, const std::string& path) {
  return std::ranges::any_of(history.steps, [&](const Step& step) {
    return (step.action == Action::kRemove || step.action == Action::kRename) &&
           (path == step.path || path.starts_with(step.path + '/'));
  });
}

}  // namespace

Watch::Watch(Stage& stage) : stage_(stage), view_(view_of(stage.server)) {}

Contents Watch::refresh() {
  const View before = std::exchange(view_, view_of(stage_.server));
  Contents destroyed;
  for (const auto& [path, old] : before) {
    const bool lives = std::ranges::any_of(view_, [&old = old](const auto& each) {
      return each.second.fid == old.fid && each.second.bytes == old.bytes;
    });
    if (!lives) destroyed.insert(old.bytes);
  }
  return destroyed;
}

void Watch::others_acted() {
  for (const std::string& content : refresh()) stage_.debts.give_up(content);
}

void Watch::interleaved(int laptop, const View& before) {
  others_changed_.at(laptop) |= before != view_;
  const bool users_call = !stage_.traveller(laptop).replaying();
  for (const auto& [path, item] : view_) {
    const auto old = before.find(path);
    if (old != before.end() && old->second.fid == item.fid && old->second.bytes == item.bytes)
      continue;
    unseen_.at(laptop).insert(item.bytes);
    // The call that is under way works on whatever it finds.
    if (users_call) stage_.debts.give_up(item.bytes);
  }
}

void Watch::call_leaves(int laptop, const model::Call& call) {
  Traveller& traveller = stage_.traveller(laptop);
  const Mode mode = traveller.laptop.core().connectivity().mode();
  const bool forbidden = mode == Mode::kDisconnected || (mode == Mode::kFetchOnly && call.changes);
  if (forbidden && !traveller.may_call) {
    throw Violation("call against the mode", fmt::format("{} while {}", call.rpc, mode_name(mode)));
  }
}

void Watch::call_served(int laptop, const model::Call& call, bool cut_short) {
  const Contents unseen = std::exchange(unseen_.at(laptop), {});
  const bool others_changed = std::exchange(others_changed_.at(laptop), false);
  if (!call.changes) return;
  Traveller& traveller = stage_.traveller(laptop);
  const bool by_replay = !traveller.sending_directly();
  const View before = view_;
  for (const std::string& content : refresh()) {
    fates_[content] = fmt::format("laptop{} destroyed it by {} {}", laptop, call.rpc, call.name);
    // AFS has no conditional store or rename, so nothing can guard the moment before one.
    const bool raced = unseen.contains(content) && (call.rpc == "store" || call.rpc == "rename");
    if (!by_replay || raced) stage_.debts.give_up(content);
    if (by_replay && raced && !content.empty()) {
      ++stage_.tally[fmt::format("race lost to a {}", call.rpc)];
      owes_report_.at(laptop) = true;
    }
  }
  if (!traveller.replaying() || traveller.depth > 1)
    traveller.sent_directly = traveller.ahead_of_disk = true;
  stage_.change_in_gap |= by_replay && others_changed && call.rpc == "rename";
  stage_.half_made_file |=
      std::ranges::any_of(view_, [](const auto& each) { return each.second.mode == 0400; });
  if (by_replay && cut_short) check_old_or_new(laptop, call, before);
  if (!by_replay && cut_short) {
    for (const auto& [path, old] : before) {
      if (old.fid == call.fid && old.bytes.empty())
        traveller.fragments.insert(view_.at(path).bytes);
    }
  }
  if (!stage_.history.apart) return;

  for (const std::string& path : steady_) {
    if (!view_.contains(path)) throw Violation("old or new", path + " has left the server");
  }
  for (const auto& [path, item] : view_) {
    if (item.kind == Kind::kFile && !is_staged(path) && !path.ends_with(".ren") &&
        !may_lose_name(stage_.history, path)) {
      steady_.insert(path);
    }
  }
}

// Only where staging would change the file may a store tear it.
void Watch::check_old_or_new(int laptop, const model::Call& call, const View& before) {
  std::vector<std::string> names;
  for (const auto& [path, item] : view_) {
    if (item.fid == call.fid && !is_staged(path)) names.push_back(path);
  }
  if (names.size() != 1 || stage_.cell_turned_back) return;
  const Item& old = before.at(names[0]);
  const Item& now = view_.at(names[0]);
  const bool was_whole = !old.bytes.empty() && stage_.debts.is_known(old.bytes);
  const std::uint32_t author =
      stage_.server.user_id(stage_.traveller(laptop).laptop.options().user);
  if (was_whole && !stage_.debts.is_known(now.bytes) && now.owner == author) {
    throw Violation("old or new", names[0] + " is torn: " + abridge(now.bytes));
  }
}

void Watch::step_ended(int laptop) {
  unseen_.at(laptop).clear();
  others_changed_.at(laptop) = false;
  if (!std::exchange(owes_report_.at(laptop), false) || stage_.faulted) return;
  bool reported = false;
  const auto read = stage_.traveller(laptop).laptop.core().cache().transact([&](Ledger& ledger) {
    for (const auto& conflict : replay::conflicts(ledger)) {
      reported |= conflict.kind() == report::Conflict::OVERWROTE;
    }
  });
  if (!read || !reported)
    throw Violation("silent race", "replay overwrote a change and did not say");
}

std::string Watch::fate(const std::string& content) const {
  const auto found = fates_.find(content);
  return found == fates_.end() ? "no laptop's call destroyed it" : found->second;
}

}  // namespace roamfs::sim
