#include "tests/sim/checks.h"

#include <fmt/core.h>

#include <algorithm>

#include "tests/sim/counter.h"
#include "tests/sim/violation.h"
#include "venusd/cache/cache.h"

namespace roamfs::sim {
namespace {

bool concerns(const Record& record, ObjectId object) {
  return object != ObjectId::kNone && (record.object == object || record.replaced == object);
}

bool lies_in(const Record& record, const Record& directory) {
  return concerns(directory, record.at.dir) || concerns(directory, record.to.dir);
}

bool may_depend(const Record& later, const Record& earlier) {
  const auto names = [&](const Place& place) {
    return place.dir != ObjectId::kNone && (place == earlier.at || place == earlier.to);
  };
  const auto moves = [](const Record& record) {
    return record.op == Op::kRename && record.at.dir != record.to.dir;
  };
  // A file is not removed until the content that the same process wrote before is on the server.
  const bool destroys = later.op == Op::kRemove || later.replaced != ObjectId::kNone;
  const bool waits_for_content =
      destroys && carries_content(earlier.op) &&
      std::ranges::find_first_of(later.processes, earlier.processes) != later.processes.end();
  return waits_for_content || concerns(earlier, later.object) ||
         concerns(earlier, later.replaced) || names(later.at) || names(later.to) ||
         lies_in(later, earlier) || lies_in(earlier, later) || (moves(later) && moves(earlier));
}

std::string describe_record(const Record& record) {
  return fmt::format("record {} (op {}, name {}): {}", raw(record.seq), raw(record.op),
                     record.at.name, record.held ? record.held->describe() : "no cause given");
}

void check_nothing_is_lost(Stage& stage, const Watch& watch) {
  Contents present = contents_of(watch.server());
  for (const auto& traveller : stage.travellers) {
    for (const auto& [path, bytes] : traveller->laptop.orphanage().saved()) present.insert(bytes);
  }
  for (const std::string& lost : stage.debts.unpaid(present)) {
    throw Violation("work lost", fmt::format("{} is nowhere; {}", abridge(lost), watch.fate(lost)));
  }
  // After a restore, or without the rights, a store that was cut short cannot always be mended.
  if (stage.torn_by_power_cut || stage.cell_turned_back()) return;
  for (const auto& [path, item] : watch.server()) {
    if (belongs_to_counter(path)) continue;
    // If its old name was taken meanwhile, the whole content became a conflict copy of that name.
    const bool was_set_apart =
        watch.was_moved(item.fid) &&
        std::ranges::any_of(watch.server(), [&item = item](const auto& each) {
          return each.first.ends_with(".ren") && each.second.bytes.starts_with(item.bytes);
        });
    const bool has_holes = stage.cut_while_writing && item.bytes.find('\0') != std::string::npos;
    // Content that its author has given up does not wait for room on the server.
    const bool was_dropped = stage.quota_was_full && stage.debts.starts_one_given_up(item.bytes);
    if (!stage.debts.is_known(item.bytes) && !was_set_apart && !has_holes && !was_dropped) {
      throw Violation("torn file", path + " holds " + abridge(item.bytes));
    }
  }
}

// Returns how many conflicts there are.
std::size_t check_reports(Stage& stage, int actor) {
  const auto conflicts = conflicts_of(stage.traveller(actor).laptop);
  for (const report::Conflict& conflict : conflicts) {
    const std::string text = replay::describe(conflict, "");
    // A directory's version tells that someone changed it, but not that it was another name.
    const bool is_warning = conflict.kind() == report::Conflict::OVERWROTE;
    if (is_warning && !stage.traveller(actor).met_change_in_gap)
      throw Violation("needless overwrote", text);
    const bool is_counters = stage.counter.is_disturbed && belongs_to_counter(conflict.path());
    if (stage.history.apart && !is_warning && !is_counters)
      throw Violation("conflict with itself", text);
    ++stage.tally["conflict " + report::Conflict::Kind_Name(conflict.kind())];
  }
  return conflicts.size();
}

void check_laptop_shows_server(Stage& stage, int actor, const View& server) {
  auto shown = view_of(stage.traveller(actor).laptop, "");
  if (!shown) throw needless(shown.error());
  for (const Program& program : stage.traveller(actor).programs) {
    if (!stage.history.apart) break;
    stage.outcomes.at(program.owner)
        .saw(part_of(*shown, stage.suffix(program.owner)), "wrong view");
  }
  View expected = server;
  for (const auto& [path, item] : server) {
    const auto is_below = [&path = path](const auto& each) {
      return each.first.starts_with(path + '/');
    };
    if (item.is_private && std::ranges::none_of(*shown, is_below))
      std::erase_if(expected, is_below);
  }
  if (const std::string wrong = difference(expected, *shown); !wrong.empty()) {
    throw Violation("laptop differs from server", fmt::format("on laptop{}, {}", actor, wrong));
  }
}

bool holds_files(const View& view, const std::string& dir) {
  return std::ranges::any_of(view, [&](const auto& each) {
    return each.first.starts_with(dir + '/') && each.second.kind != Kind::kDirectory;
  });
}

bool is_made_up(const History& history, const std::string& path) {
  const std::string name = model::split_path(path).second;
  return (name.ends_with(".ren") || name.ends_with(".creat") || name == "orphanage") &&
         std::ranges::none_of(history.steps, [&](const Step& step) {
           return step.path.ends_with(name) || step.to.ends_with(name);
         });
}

}  // namespace

std::vector<report::Conflict> conflicts_of(model::Laptop& laptop) {
  std::vector<report::Conflict> found;
  const auto read =
      laptop.core().cache().transact([&](Ledger& ledger) { found = replay::conflicts(ledger); });
  if (!read) throw needless(read.error());
  return found;
}

void check_only_stuck_work_is_left(Stage& stage, int laptop) {
  const std::vector<Record> log = stage.traveller(laptop).laptop.log();
  for (auto record = log.begin(); record != log.end(); ++record) {
    const int cause = record->held ? record->held->code : 0;
    if ((cause == EDQUOT && stage.quota_full) || (cause == EBUSY && stage.volume_busy)) continue;
    const auto holds_back = [&](const Record& earlier) { return may_depend(*record, earlier); };
    if (std::none_of(log.begin(), record, holds_back))
      throw Violation("stuck", describe_record(*record));
  }
}

void check_end(Stage& stage, const Watch& watch) {
  const View& server = watch.server();
  for (int actor = 0; actor < kLaptops; ++actor) check_only_stuck_work_is_left(stage, actor);
  if (!stage.history.apart) check_nothing_is_lost(stage, watch);
  std::size_t conflicts = 0;
  for (int actor = 0; actor < kLaptops; ++actor) conflicts += check_reports(stage, actor);
  for (const auto& [path, item] : server) {
    if (is_staged(path) && !stage.rights_withdrawn) throw Violation("staging name left", path);
    // After a restore, a directory of the orphanage can get the FID of one that work was bound for.
    const bool is_excused =
        path.ends_with("orphanage") && (watch.reused_directory_fid() || !holds_files(server, path));
    if (conflicts == 0 && !is_excused && is_made_up(stage.history, path))
      throw Violation("unreported conflict", path);
  }
  if (stage.history.apart) {
    for (int owner = 0; owner < kOwners; ++owner) {
      Outcomes outcomes = stage.outcomes.at(owner);
      outcomes.saw(part_of(server, stage.suffix(owner)), "not as if connected");
    }
  }
  check_counter(stage, server);
  if (watch.reused_directory_fid()) return;
  // Withdrawn rights can leave staging names, which a laptop does not always show.
  if (std::ranges::any_of(server, [](const auto& each) { return is_staged(each.first); })) return;
  for (int actor = 0; actor < kLaptops; ++actor) check_laptop_shows_server(stage, actor, server);
}

}  // namespace roamfs::sim
