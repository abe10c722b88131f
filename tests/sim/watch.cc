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
  // A hard link may be replaced by a file that its own twin replaces, and is then removed first.
  const auto leads_here = [&](Action action) {
    return std::ranges::any_of(history.steps, [&](const Step& step) {
      return step.action == action &&
             (step.to == path || (action == Action::kLink && step.path == path));
    });
  };
  if (leads_here(Action::kLink) && leads_here(Action::kRename)) return true;
  return std::ranges::any_of(history.steps, [&](const Step& step) {
    return (step.action == Action::kRemove || step.action == Action::kRename) &&
           (path == step.path || path.starts_with(step.path + '/') ||
            path.starts_with(step.to + '/'));
  });
}

}  // namespace

Watch::Watch(Stage& stage) : stage_(stage), view_(view_of(stage.server)) {}

Contents Watch::refresh(int actor, bool by_replay) {
  const View before = std::exchange(view_, view_of(stage_.server));
  for (const auto& [path, item] : view_) {
    if (item.kind != Kind::kDirectory || directories_.insert(item.fid).second) continue;
    reused_directory_fid_ |= std::ranges::none_of(
        before, [&item = item](const auto& each) { return each.second.fid == item.fid; });
  }
  Contents destroyed;
  for (const auto& [path, old] : before) {
    // A person who removes a file knows nothing of the hidden name that replay has given it.
    const bool hidden_counts = by_replay || is_staged(path);
    const bool lives = std::ranges::any_of(view_, [&, &old = old](const auto& each) {
      return each.second.fid == old.fid && each.second.bytes == old.bytes &&
             (hidden_counts || !is_staged(each.first));
    });
    // Nor of the second name that it has in the middle of a rename.
    const bool is_unnamed = !by_replay && linked_by_replay_.contains(old.fid) &&
                            (!view_.contains(path) || view_.at(path).fid != old.fid);
    if (!lives || is_unnamed) destroyed.insert(old.bytes);
    if (lives && !view_.contains(path)) moved_.insert(old.fid);
    // Whoever moves or touches a file that someone else has torn keeps it from being mended.
    const auto tearer = tearers_.find(old.bytes);
    const bool is_changed = !view_.contains(path) || view_.at(path) != old;
    if (lives && is_changed && tearer != tearers_.end() && tearer->second != actor)
      stage_.debts.allow(old.bytes);
  }
  return destroyed;
}

void Watch::others_acted() {
  for (const std::string& content : refresh(kColleague, false)) stage_.debts.give_up(content);
}

void Watch::interleaved(int laptop, const View& before) {
  others_changed_.at(laptop) |= before != view_;
  const bool users_call = !stage_.traveller(laptop).replaying();
  for (const auto& [path, item] : view_) {
    const auto old = before.find(path);
    if (old != before.end() && old->second.fid == item.fid && old->second.bytes == item.bytes)
      continue;
    unseen_.at(laptop).insert(item.bytes);
    const bool only_moved = std::ranges::any_of(before, [&item = item](const auto& each) {
      return each.second.fid == item.fid && each.second.bytes == item.bytes;
    });
    if (only_moved) only_moved_.at(laptop).insert(item.bytes);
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
  const Contents only_moved = std::exchange(only_moved_.at(laptop), {});
  if (!call.changes) return;
  const bool others_changed = std::exchange(others_changed_.at(laptop), false);
  Traveller& traveller = stage_.traveller(laptop);
  const bool by_replay = !traveller.sending_directly();
  const View before = view_;
  for (const std::string& content : refresh(laptop, by_replay)) {
    fates_[content] = fmt::format("laptop{} destroyed it by {} {}", laptop, call.rpc, call.name);
    // AFS has no conditional store or rename, so nothing can guard the moment before one.
    const bool raced =
        unseen.contains(content) &&
        (call.rpc == "rename" || (call.rpc == "store" && !only_moved.contains(content)));
    if (!by_replay || raced) stage_.debts.give_up(content);
    if (by_replay && raced && !content.empty()) {
      ++stage_.tally[fmt::format("race lost to a {}", call.rpc)];
      owes_report_.at(laptop) = true;
    }
  }
  for (const auto& [path, item] : view_) {
    if (by_replay && call.rpc == "link" && !before.contains(path) && !is_staged(path))
      linked_by_replay_.insert(item.fid);
  }
  if (!traveller.replaying() || traveller.depth > 1)
    traveller.sent_directly = traveller.ahead_of_disk = true;
  stage_.change_in_gap |= by_replay && others_changed && call.rpc == "rename";
  stage_.half_made_file |=
      std::ranges::any_of(view_, [](const auto& each) { return each.second.mode == 0400; });
  if (by_replay && cut_short && unseen.empty()) check_old_or_new(laptop, call, before);
  for (const auto& [path, old] : before) {
    if (!cut_short || old.fid != call.fid) continue;
    tearers_[view_.at(path).bytes] = laptop;
    if (!by_replay && old.bytes.empty()) traveller.fragments.insert(view_.at(path).bytes);
  }
  if (!stage_.history.apart) return;

  for (const std::string& path : steady_) {
    if (!view_.contains(path)) throw Violation("old or new", path + " has left the server");
  }
  for (const auto& [path, item] : view_) {
    if (item.kind == Kind::kFile && item.mode != 0400 && !item.bytes.empty() && !is_staged(path) &&
        !path.ends_with(".ren") && !may_lose_name(stage_.history, path)) {
      steady_.insert(path);
    }
  }
}

// Only where staging would change the file may a store tear it.
void Watch::check_old_or_new(int laptop, const model::Call& call, const View& before) {
  // A hidden name that another laptop has given the file is a hard link like any other.
  const std::string client = stage_.traveller(laptop).laptop.core().cache().client_id();
  std::vector<std::string> names;
  for (const auto& [path, item] : view_) {
    const bool is_own_aside = is_staged(path) && path.find(client) != std::string::npos;
    if (item.fid == call.fid && !is_own_aside) names.push_back(path);
  }
  if (names.size() != 1 || is_staged(names[0]) || stage_.cell_turned_back()) return;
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
  only_moved_.at(laptop).clear();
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
