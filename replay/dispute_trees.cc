// The parts of settling a conflict that concern whole directories.
#include <fmt/core.h>

#include "replay/content.h"
#include "replay/dispute.h"
#include "replay/names.h"
#include "replay/notes.h"
#include "replay/outcome.h"
#include "replay/report.h"

namespace roamfs::replay {

Result<> Dispute::plan_removal(const Found& side, Plan& plan) {
  const auto tree =
      side.is_directory() ? walk_tree(session_, calls_, side.file) : std::vector<Found>();
  if (!tree) return tree.error();
  for (const Found& found : *tree) plan.changes.push_back({found});
  plan.changes.push_back({side});
  return {};
}

// A file with hard links cannot leave its directory, so it is copied, and its names link to the
// copy.
Result<> Dispute::plan_move(const Found& side, const Found& target, Plan& plan) {
  if (side.status->kind != Kind::kFile || side.status->links == 1 ||
      side.site.dir == target.site.dir) {
    plan.changes.push_back({side, target});
    return {};
  }
  if (const auto copy = plan.copies.find(side.file); copy != plan.copies.end() && !target.status) {
    if (const Result<Made> linked = calls_.link(target.site, copy->second); !linked)
      return linked.error();
  } else {
    const auto content = fetch(side);
    const Result<Found> made =
        content ? upload(**content, target.site,
                         {.mode = side.status->mode & 0777, .mtime = side.status->mtime})
                : content.error();
    if (!made) return made.error();
    plan.copies[side.file] = made->file;
    plan.changes.push_back({*made, target});
  }
  plan.changes.push_back({side});
  return {};
}

Result<bool> Dispute::are_alike(const Found& ours, const Found& theirs) {
  const Status& status = *ours.status;
  if (status.kind != theirs.status->kind || status.size != theirs.status->size) return false;
  if (status.kind != Kind::kFile) {
    const auto one = session_.remote.read_link(author_of(conflict_), calls_.fid(ours.file));
    const auto other =
        one ? session_.remote.read_link(author_of(conflict_), calls_.fid(theirs.file)) : one;
    return other ? Result(one->text == other->text) : other.error();
  }
  const auto one = fetch(ours);
  const auto other = one ? fetch(theirs) : one;
  return other ? same_start(**one, **other, status.size) : other.error();
}

Result<> Dispute::plan_clash(const Found& ours, const Found& theirs, const Found& our_dir,
                             Plan& plan) {
  for (unsigned times = 1;; ++times) {
    const std::string name =
        with_suffix(ours.site.name(), session_.shared.options.suffix_tag, kCreatSuffix, times);
    const Site site = theirs.site.sibling(name);
    const Result<Entry> there = calls_.find(site);
    const Result<Entry> coming = there ? calls_.find({site.place, our_dir.file}) : there;
    if (!coming) return coming.error();
    if (there->file != 0 || coming->file != 0) continue;

    report::Conflict clash =
        session_.new_conflict(author_of(conflict_), calls_.fid(0).volume, theirs.status);
    clash.set_kind(report::Conflict::NAME_TAKEN);
    assign(clash.mutable_disputed(), theirs.site);
    assign(clash.mutable_ours(), site);
    clash.set_their_file(theirs.file);
    const Result<> noted =
        note_kinds(session_, calls_, ours.status->kind, theirs.status->kind, clash);
    plan.clashes.push_back(std::move(clash));
    return noted ? plan_move(ours, Found{site}, plan) : noted;
  }
}

Result<> Dispute::plan_join(const Found& ours, const Found& theirs, Plan& plan) {
  // The cache must know the way to both, for the paths in its reports.
  Result<> done = session_.shared.journal.transact([&](Ledger& ledger) {
    for (const Found* dir : {&ours, &theirs}) {
      ledger.directory_changed(
          ledger.intern(calls_.fid(dir->site.dir), Kind::kDirectory), std::nullopt,
          {{dir->site.name(), ledger.intern(calls_.fid(dir->file), Kind::kDirectory)}});
    }
  });
  ServerFiles our_files(session_, calls_, ours.file);
  ServerFiles their_files(session_, calls_, theirs.file);
  for (const std::string& name : our_files.list("")) {
    const Found& one = our_files.find(name);
    const Found& other = their_files.find(name);
    if (done) done = our_files.outcome() ? their_files.outcome() : our_files.outcome();
    if (!done) return done;
    if (!one.status) continue;
    if (!other.status) {
      done = plan_move(one, other, plan);
    } else if (one.is_directory() && other.is_directory()) {
      done = plan_join(one, other, plan);
    } else {
      const Result<bool> alike = are_alike(one, other);
      done = !alike   ? alike.error()
             : *alike ? plan_removal(one, plan)
                      : plan_clash(one, other, ours, plan);
    }
  }
  plan.changes.push_back({ours});
  return done ? our_files.outcome() : done;
}

// The server refuses a directory that is not empty. One that stays costs nothing but its name.
void Dispute::tidy_up() {
  if (conflict_.kind() != report::Conflict::ORPHANED) return;
  // A report follows our version when that moves, unless it moves to the path in the report.
  const auto forget_moved = [&](Ledger& ledger) {
    const std::string key = conflict_key(theirs_.site.place);
    const auto moved = find_conflict(ledger, key);
    if (moved && moved->kind() == report::Conflict::ORPHANED) forget_conflict(ledger, key);
  };
  if (!session_.shared.journal.transact(forget_moved)) return;
  std::uint64_t dir = ours_.site.dir;
  for (int left = conflict_.origin_size(); left > 0 && dir != 0; --left) {
    Result<Site> site = name_of_directory(session_.shared.survey, calls_, dir);
    if (!site || site->dir == 0) return;
    bool is_in_use = true;
    const Result<> read = session_.shared.journal.transact([&](Ledger& ledger) {
      site->place.dir = ledger.intern(calls_.fid(site->dir), Kind::kDirectory);
      const ObjectId object = ledger.intern(calls_.fid(dir), Kind::kDirectory);
      is_in_use = ledger.note(Shelf::kConflicts, conflict_key(site->place)) ||
                  !ledger.records_within(object).empty();
    });
    if (!read || is_in_use || !calls_.remove_dir(*site)) return;
    if (!session_.shared.journal.transact([&](Ledger& ledger) { calls_.tell(ledger); })) return;
    dir = site->dir;
  }
}

Result<std::string> Dispute::join_directories() {
  if (conflict_.kind() == report::Conflict::ORPHANED) {
    if (const Result<> seen = look_at_origin(true); !seen) return seen.error();
  }
  if (!theirs_.status) return keep_mine();
  if (!theirs_.is_directory())
    return Error{ENOTDIR, "theirs is not a directory. Use --mine, --theirs or --both"};
  Plan plan;
  Result<> done = plan_join(ours_, theirs_, plan);
  if (done) done = change(plan.changes, false, plan.clashes);
  if (!done) return done.error();
  if (plan.clashes.empty()) return std::string("joined the two directories");
  return fmt::format(
      "joined the two directories, but {} in both. Next: afs conflicts",
      plan.clashes.size() == 1 ? "1 name is" : fmt::format("{} names are", plan.clashes.size()));
}

}  // namespace roamfs::replay
