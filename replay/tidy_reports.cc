// Tidies the reports of a run.
#include "replay/chores.h"
#include "replay/families.h"
#include "replay/notes.h"
#include "replay/report.h"
#include "replay/server_tree.h"

namespace roamfs::replay {
namespace {

// The report of the main file that it lies beside stands for it too.
bool is_orphaned_companion(Ledger& ledger, const report::Conflict& conflict) {
  const Place ours = place_of(conflict.ours());
  const Place main{ours.dir, std::string(family_stem(ours.name))};
  if (conflict.kind() != report::Conflict::ORPHANED || conflict.family().empty() || main == ours)
    return false;
  const auto other = find_conflict(ledger, conflict_key(main));
  return other && other->family() == conflict.family();
}

// Tells the cache the name of `dir` and of each directory above it, up to one in `located`.
Result<> locate_directory(Session& session, Calls& calls, std::uint64_t dir,
                          std::set<Fid>& located) {
  while (located.insert(calls.fid(dir)).second) {
    // One that cannot be found keeps the path that the cache has.
    const Result<Site> site = name_of_directory(session.shared.survey, calls, dir);
    if (!site || site->dir == 0) break;
    Result<> told = session.shared.journal.transact([&](Ledger& ledger) {
      const ObjectId object = ledger.intern(calls.fid(dir), Kind::kDirectory);
      const Place place{ledger.intern(calls.fid(site->dir), Kind::kDirectory), site->name()};
      const Place former = ledger.last_place(object);
      if (former == place || !ledger.records_about(object).empty()) return;
      if (former.dir != ObjectId::kNone && ledger.entry(former) == object) {
        ledger.directory_changed(former.dir, std::nullopt, {{former.name, ObjectId::kNone}});
      }
      ledger.directory_changed(place.dir, std::nullopt, {{place.name, object}});
    });
    if (!told) return told;
    dir = site->dir;
  }
  return {};
}

}  // namespace

Result<> tidy_reports(Session& session, const std::vector<std::string>& keys) {
  std::set<Fid> located;
  for (const std::string& key : keys) {
    std::optional<report::Conflict> conflict;
    Result<> done = session.shared.journal.transact([&](Ledger& ledger) {
      conflict = find_conflict(ledger, key);
      if (conflict && is_orphaned_companion(ledger, *conflict)) forget_conflict(ledger, key);
    });
    if (done && conflict && conflict->kind() != report::Conflict::ORPHANED &&
        conflict->disputed().dir_file() != 0) {
      Calls calls(session.remote, session.shared.survey, author_of(*conflict),
                  {conflict->cell(), conflict->volume()});
      done = locate_directory(session, calls, conflict->disputed().dir_file(), located);
    }
    if (!done) return done;
  }
  return {};
}

}  // namespace roamfs::replay
