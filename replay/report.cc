#include "replay/report.h"

#include <fmt/core.h>

#include <algorithm>

#include "replay/family.h"
#include "replay/names.h"
#include "replay/notes.h"
#include "roamfs/escape.h"
#include "roamfs/shell_word.h"

namespace roamfs::replay {
namespace {

std::string full_path(const std::string& mount, const std::string& path) {
  if (mount.empty() || path.starts_with('/')) return path;
  return mount.ends_with('/') ? mount + path : mount + "/" + path;
}

std::string by_whom(const std::string& name) { return name.empty() ? "" : " by " + escape(name); }

// The directory may have been renamed since.
void refresh_paths(Ledger& ledger, report::Conflict& conflict) {
  const auto refreshed = [&](const report::Name& name, const std::string& path) {
    const ObjectId dir = place_of(name).dir;
    const bool is_named = ledger.facts(dir) && !ledger.places(dir).empty();
    return is_named ? join_path(ledger.path(dir), name.name()) : path;
  };
  if (conflict.has_ours()) conflict.set_ours_path(refreshed(conflict.ours(), conflict.ours_path()));
  // An orphan keeps the path to which it would move back.
  if (conflict.kind() != report::Conflict::ORPHANED &&
      conflict.kind() != report::Conflict::ATTRIBUTES_DROPPED) {
    conflict.set_path(refreshed(conflict.disputed(), conflict.path()));
  }
}

std::string what_happened(const report::Conflict& conflict, const std::string& path,
                          const std::string& ours) {
  using Report = report::Conflict;
  const std::string who = by_whom(conflict.changed_by());
  const std::string cause = escape(conflict.cause());
  const auto because = [&](const std::string& usual) { return cause.empty() ? usual : cause; };
  switch (conflict.kind()) {
    case Report::NAME_TAKEN:
      if (!cause.empty())
        return fmt::format("{} was not made there: {}. Yours is {}", path, cause, ours);
      return fmt::format("{} was also made on the server{}. Yours is {}", path, who, ours);
    case Report::BOTH_CHANGED:
    case Report::TARGET_CHANGED:
      return fmt::format("{} was changed on the server{} while you were away. Yours is {}", path,
                         who, ours);
    case Report::RESTORED:
      return fmt::format("{} was removed on the server while you edited it. Yours is back as {}",
                         path, ours);
    case Report::ORPHANED:
      return fmt::format("{} could not be sent: {}. Yours is {}", path, cause, ours);
    case Report::NOT_REMOVED:
      return fmt::format("{} was not removed: {}", path,
                         because("it was changed on the server" + who));
    case Report::NOT_RENAMED:
      return fmt::format("{} was not renamed: {}", path, cause);
    case Report::ATTRIBUTES_DROPPED:
      return fmt::format("The attributes that you gave {} were not set: {}", path,
                         because("they were changed on the server"));
    case Report::OVERWROTE:
      return fmt::format(
          "{} may have been changed by someone else at the moment it was sent: {}", path,
          because("if so, that change was overwritten, so tell those who work on it"));
    default:
      return fmt::format("Your change to {} was not made: {}", path, cause);
  }
}

// A file was not removed, and ours is yet to try for its name. That ends or replaces the report.
bool is_provisional(Ledger& ledger, const report::Conflict& conflict) {
  if (conflict.kind() != report::Conflict::NOT_REMOVED || !conflict.family().empty()) return false;
  const std::vector<Seq> naming = ledger.records_naming(place_of(conflict.disputed()));
  return !naming.empty() && ledger.record(naming.front())->op == Op::kCreate;
}

}  // namespace

std::vector<report::Conflict> conflicts(Ledger& ledger) {
  std::vector<report::Conflict> found;
  for (const Note& note : ledger.notes(Shelf::kConflicts, "")) {
    auto conflict = decode<report::Conflict>(note.value);
    if (conflict && is_provisional(ledger, *conflict)) continue;
    if (conflict) {
      refresh_paths(ledger, *conflict);
    } else {
      conflict.emplace().set_cause("this report is damaged, or was written by a newer RoamFS");
    }
    conflict->set_key(note.key);
    found.push_back(*std::move(conflict));
  }
  std::ranges::stable_sort(found, {},
                           [](const auto& one) -> const std::string& { return one.path(); });
  return found;
}

std::optional<report::Conflict> find_conflict(Ledger& ledger, const std::string& key) {
  auto conflict = read_note<report::Conflict>(ledger, Shelf::kConflicts, key);
  if (conflict) refresh_paths(ledger, *conflict);
  return conflict;
}

void forget_conflict(Ledger& ledger, const std::string& key) {
  const auto conflict = read_note<report::Conflict>(ledger, Shelf::kConflicts, key);
  if (conflict && conflict->base() != 0)
    ledger.release_kept(static_cast<ContainerId>(conflict->base()));
  ledger.erase_note(Shelf::kConflicts, key);
}

std::vector<std::string> choices_for(const report::Conflict& conflict) {
  using Report = report::Conflict;
  const Report::Kind kind = conflict.kind();
  const bool has_two_versions =
      kind == Report::NAME_TAKEN || kind == Report::BOTH_CHANGED || kind == Report::TARGET_CHANGED;
  if (kind == Report::NONE) return {"both"};
  if (!has_two_versions && kind != Report::RESTORED && kind != Report::ORPHANED &&
      kind != Report::NOT_REMOVED)
    return {"theirs", "both"};

  std::vector<std::string> choices{"mine", "theirs", "both"};
  const bool is_two_files = has_two_versions && !conflict.involves_directory() &&
                            !conflict.involves_symlink() && !conflict.involves_set() &&
                            conflict.ref().empty();
  const bool joins =
      conflict.is_two_directories() && (has_two_versions || kind == Report::ORPHANED);
  if (joins || (is_two_files && conflict.base() != 0 && conflict.family().empty()))
    choices.emplace_back("merge");
  if (is_two_files) choices.emplace_back("tool");
  return choices;
}

std::vector<report::StaleRead> stale_reads(Ledger& ledger) {
  std::vector<report::StaleRead> found;
  for (const Note& note : ledger.notes(Shelf::kStaleReads, "")) {
    if (auto read = decode<report::StaleRead>(note.value)) found.push_back(*std::move(read));
  }
  std::ranges::stable_sort(found, {},
                           [](const auto& one) -> const std::string& { return one.path(); });
  return found;
}

void forget_stale_read(Ledger& ledger, const std::string& key) {
  ledger.erase_note(Shelf::kStaleReads, key);
}

std::string describe(const report::Conflict& conflict, const std::string& mount) {
  if (conflict.kind() == report::Conflict::NONE)
    return escape(conflict.key() + ": " + conflict.cause());
  const std::string path = full_path(mount, conflict.path());
  const std::string ours = conflict.ours_path().empty()
                               ? "to go to the orphanage"
                               : escape(full_path(mount, conflict.ours_path()));
  const FamilyRules* family = family_named(conflict.family());
  std::string story = (family != nullptr && conflict.kind() != report::Conflict::ORPHANED
                           ? family->describe
                           : what_happened)(conflict, escape(path), ours);
  if (!conflict.resolver_failure().empty())
    story += ". Its resolver failed: " + escape(conflict.resolver_failure());
  // A forecast has no key, and there is nothing to settle yet.
  return conflict.key().empty() ? story + "."
                                : fmt::format("{}. Next: afs resolve {}", story, shell_word(path));
}

std::string describe(const report::StaleRead& read, const std::string& mount) {
  const char* verdict = read.verdict() == report::StaleRead::STALE ? "stale data was used"
                        : read.verdict() == report::StaleRead::MAYBE_STALE
                            ? "may have been stale"
                            : "attributes may have been stale";
  std::string text = fmt::format("{}: {}", escape(full_path(mount, read.path())), verdict);
  if (!read.changed_by().empty()) text += " (changed" + by_whom(read.changed_by()) + ")";
  if (!read.program().empty()) text += ". Read" + by_whom(read.program());
  const char* separator = ", which went on to write ";
  for (const std::string& path : read.written()) {
    text += std::exchange(separator, ", ") + escape(full_path(mount, path));
  }
  return text + ".";
}

}  // namespace roamfs::replay
