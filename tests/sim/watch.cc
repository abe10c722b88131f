#include "tests/sim/watch.h"

#include <fmt/core.h>

#include <algorithm>

#include "tests/sim/checks.h"
#include "tests/sim/counter.h"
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

// True if the file has these bytes under some name.
bool holds(const View& view, const Item& file, bool hidden_names_count) {
  return std::ranges::any_of(view, [&](const auto& each) {
    return each.second.fid == file.fid && each.second.bytes == file.bytes &&
           (hidden_names_count || !is_staged(each.first));
  });
}

}  // namespace

Watch::Watch(Stage& stage) : stage_(stage), view_(view_of(stage.server)) {}

View Watch::refresh(int actor, bool by_replay) {
  View before = std::exchange(view_, view_of(stage_.server));
  if (before == view_) return before;
  if (!by_replay) last_direct_change_.at(actor) = now_;
  note_arrivals(actor, by_replay, before);
  for (const auto& [path, item] : view_) {
    if (item.kind != Kind::kDirectory || directories_.insert(item.fid).second) continue;
    reused_directory_fid_ |= std::ranges::none_of(
        before, [&item = item](const auto& each) { return each.second.fid == item.fid; });
  }
  for (const auto& [path, old] : before) {
    const auto now = view_.find(path);
    const bool is_changed = now == view_.end() || now->second != old;
    if (!is_changed || !holds(view_, old, by_replay || is_staged(path))) continue;
    if (now == view_.end()) moved_.insert(old.fid);
    // Whoever moves or touches a file that someone else has torn keeps it from being mended.
    const auto tearer = tearers_.find(old.bytes);
    if (tearer != tearers_.end() && tearer->second != actor) stage_.debts.allow(old.bytes);
  }
  return before;
}

void Watch::note_arrivals(int actor, bool by_replay, const View& before) {
  for (const auto& [path, item] : view_) {
    const auto old = before.find(path);
    if (old != before.end() && old->second.fid == item.fid && old->second.bytes == item.bytes)
      continue;
    if (!by_replay) arrivals_.push_back({now_, actor, item.bytes, holds(before, item, true)});
    // A program's call that is under way overwrites or removes whatever it finds.
    for (const auto& traveller : stage_.travellers) {
      for (const Program& program : traveller->programs) {
        if (&program != this_task().program &&
            program.doomed_name == model::split_path(path).second)
          stage_.debts.give_up(item.bytes);
      }
    }
  }
}

Contents Watch::destroyed_since(const View& before, bool by_replay) const {
  Contents destroyed;
  for (const auto& [path, old] : before) {
    const auto now = view_.find(path);
    const bool keeps_name = now != view_.end() && now->second.fid == old.fid;
    if (keeps_name && now->second.bytes == old.bytes) continue;
    // A person who removes a file knows nothing of the hidden name that replay has given it.
    const bool lives = holds(view_, old, by_replay || is_staged(path));
    // Nor of the second name that it has in the middle of a rename.
    const bool is_unnamed = !by_replay && linked_by_replay_.contains(old.fid) && !keeps_name;
    if (!lives || is_unnamed) destroyed.insert(old.bytes);
  }
  return destroyed;
}

void Watch::task_began() const { this_task().last_call = this_task().last_change = now_; }

void Watch::others_acted() {
  ++now_;
  const View before = refresh(kColleague, false);
  for (const std::string& content : destroyed_since(before, false)) stage_.debts.give_up(content);
}

void Watch::call_leaves(int laptop, const model::Call& call) {
  Traveller& traveller = stage_.traveller(laptop);
  const Mode mode = traveller.laptop.core().connectivity().mode();
  const bool forbidden = mode == Mode::kDisconnected || (mode == Mode::kFetchOnly && call.changes);
  if (forbidden && traveller.commands == 0) {
    throw Violation("call against the mode", fmt::format("{} while {}", call.rpc, mode_name(mode)));
  }
}

// AFS has no conditional store or rename, so nothing can guard the moment before one against a
// connected writer. Replays can keep out of each other's way, so a race with one is no excuse.
bool Watch::lost_race(int laptop, const model::Call& call, const std::string& content,
                      std::uint64_t gap_start) const {
  // A file that has lost its name can still be stored to through an open descriptor.
  const bool ends_bytes = call.rpc == "store" || (call.rpc == "remove" && is_staged(call.name));
  return std::ranges::any_of(arrivals_, [&](const Arrival& arrival) {
    return arrival.time > gap_start && arrival.actor != laptop && arrival.bytes == content &&
           (call.rpc == "rename" || (ends_bytes && !arrival.only_moved));
  });
}

bool Watch::connected_writer_acted(int laptop, std::uint64_t since) const {
  return last_direct_change_.at(kColleague) > since || last_direct_change_.at(1 - laptop) > since;
}

void Watch::call_served(int laptop, const model::Call& call, bool cut_short) {
  TaskState& task = this_task();
  const std::uint64_t last_call = std::exchange(task.last_call, ++now_);
  if (!call.changes || call.rpc == "lock") return;
  const std::uint64_t last_change = std::exchange(task.last_change, now_);
  Traveller& traveller = stage_.traveller(laptop);
  const bool by_replay = task.is_worker;
  const View before = refresh(laptop, by_replay);
  for (const std::string& content : destroyed_since(before, by_replay)) {
    fates_[content] = fmt::format("laptop{} destroyed it by {} {}", laptop, call.rpc, call.name);
    const bool raced = by_replay && lost_race(laptop, call, content, last_call);
    if (!by_replay || raced) stage_.debts.give_up(content);
    if (raced && !content.empty()) {
      ++stage_.tally[fmt::format("race lost to a {}", call.rpc)];
      owes_report_.at(laptop) |= call.rpc != "remove";  // Which leaves no trace.
    }
  }
  for (const auto& [path, item] : view_) {
    if (by_replay && call.rpc == "link" && !before.contains(path) && !is_staged(path))
      linked_by_replay_.insert(item.fid);
    stage_.half_made_file |= item.mode == 0400;
  }
  if (task.program != nullptr) task.program->sent_directly = traveller.ahead_of_disk = true;
  if (by_replay && stage_.traveller(1 - laptop).commands > 0)
    ++stage_.tally["changes beside another laptop's replay"];
  if (by_replay && call.rpc == "rename" && call.name.ends_with(".old") && !is_staged(call.to_name))
    ++stage_.tally["hidden file given a name again"];
  traveller.met_change_in_gap |= by_replay && connected_writer_acted(laptop, last_change);
  if (call.rpc == "store" && !cut_short) check_author(laptop, call);
  if (by_replay && cut_short && !connected_writer_acted(laptop, last_call))
    check_old_or_new(laptop, call, before);
  for (const auto& [path, old] : before) {
    if (!cut_short || old.fid != call.fid) continue;
    tearers_[view_.at(path).bytes] = laptop;
    if (!by_replay && old.bytes.empty()) traveller.fragments.insert(view_.at(path).bytes);
  }
  if (stage_.history.apart) check_steady_files();
}

void Watch::check_author(int laptop, const model::Call& call) {
  const auto& writers = stage_.traveller(laptop).writers;
  for (const auto& [path, item] : view_) {
    // Anyone's work can leave a first part of a content, or none of it.
    const bool is_whole = item.bytes.ends_with('>') || belongs_to_counter(path);
    const auto found = item.fid == call.fid && is_whole ? writers.find(item.bytes) : writers.end();
    if (found == writers.end() || found->second.contains(call.author)) continue;
    throw Violation("wrong author", fmt::format("{} wrote {}, and it was stored as {}",
                                                *found->second.begin(), path, call.author));
  }
}

void Watch::check_steady_files() {
  for (const std::string& path : steady_) {
    if (!view_.contains(path)) throw Violation("old or new", path + " has left the server");
  }
  for (const auto& [path, item] : view_) {
    if (item.kind == Kind::kFile && item.mode != 0400 && !item.bytes.empty() && !is_staged(path) &&
        !path.ends_with(".ren") && !steady_.contains(path) &&
        !may_lose_name(stage_.history, path)) {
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
  const std::uint32_t author = stage_.server.user_id(call.author);
  if (was_whole && !stage_.debts.is_known(now.bytes) && now.owner == author) {
    throw Violation("old or new", names[0] + " is torn: " + abridge(now.bytes));
  }
}

void Watch::round_ended() {
  arrivals_.clear();
  for (int laptop = 0; laptop < kLaptops; ++laptop) {
    Traveller& traveller = stage_.traveller(laptop);
    if (!std::exchange(owes_report_.at(laptop), false)) continue;
    if (stage_.faulted || traveller.has_disk_trouble()) continue;
    const auto conflicts = conflicts_of(traveller.laptop);
    if (std::ranges::count(conflicts, report::Conflict::OVERWROTE, &report::Conflict::kind) == 0)
      throw Violation("silent race", "replay overwrote a change and did not say");
  }
}

std::string Watch::fate(const std::string& content) const {
  const auto found = fates_.find(content);
  return found == fates_.end() ? "no laptop's call destroyed it" : found->second;
}

}  // namespace roamfs::sim
