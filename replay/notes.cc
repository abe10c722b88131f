#include "replay/notes.h"

#include <fmt/core.h>
#include <xxhash.h>

#include <algorithm>

#include "replay/report.h"

namespace roamfs::replay {

std::string conflict_key(const Place& place) {
  return fmt::format("{:x}-{:016x}", raw(place.dir),
                     XXH3_64bits(place.name.data(), place.name.size()));
}

std::string conflict_key(const Place& disputed, report::Conflict::Kind kind) {
  return fmt::format("{}-{}", conflict_key(disputed), static_cast<int>(kind));
}

std::string put_conflict(Ledger& ledger, report::Conflict conflict) {
  std::string key = conflict.has_ours()
                        ? conflict_key(place_of(conflict.ours()))
                        : conflict_key(place_of(conflict.disputed()), conflict.kind());
  if (!conflict.has_ours() && !conflict.ours_path().empty()) {
    key += "-" + conflict_key({ObjectId::kNone, conflict.ours_path()});
  }
  // Ours was to take the place of something that was not removed. That is one conflict.
  const std::string removal =
      conflict_key(place_of(conflict.disputed()), report::Conflict::NOT_REMOVED);
  if (conflict.kind() == report::Conflict::NAME_TAKEN && ledger.note(Shelf::kConflicts, removal)) {
    forget_conflict(ledger, removal);
    conflict.set_cause("what you had removed from there was changed on the server");
  }
  const auto former = find_conflict(ledger, key);
  if (former && former->base() != conflict.base()) forget_conflict(ledger, key);
  conflict.set_key(key);
  ledger.put_note(Shelf::kConflicts, key, encode(std::move(conflict)));
  return key;
}

std::string directory_time_key(ObjectId dir) {
  return fmt::format("{}{}", kDirectoryTimePrefix, raw(dir));
}

void note_directory_time(Ledger& ledger, ObjectId dir, const Record& record,
                         std::optional<Timestamp> found) {
  const std::string key = directory_time_key(dir);
  const auto before = ledger.note(Shelf::kReplay, key);
  auto note = decode<state::DirectoryTime>(before.value_or("")).value_or(state::DirectoryTime());
  const auto facts = ledger.facts(dir);
  if (!facts) return;
  Timestamp shown = facts->local.mtime;
  if (!before) assign(&note, record.author);
  if (record.op == Op::kSetattr) {
    note.set_floor(0);
  } else if (found && !note.has_floor()) {
    // A program may have changed the directory since it was listed.
    note.set_floor(to_seconds(before ? *found : std::max(*found, shown)));
  }
  // Neither a store nor a conflict's copy elsewhere changes a name that programs saw.
  const bool is_named = changes_names(record.op) && (dir == record.at.dir || dir == record.to.dir);
  if (is_named || record.op == Op::kSetattr) {
    // A record that no program made, as one that settles a conflict, has not stamped it.
    if (is_named && facts->server && facts->server->mtime == shown)
      shown = std::max(shown, record.time);
    assign(&note, record.author);
    note.set_mtime(to_seconds(shown));
  }
  const std::string after = encode(note);
  if (after != before) ledger.put_note(Shelf::kReplay, key, after);
}

std::string offline_read_prefix(ObjectId object) { return fmt::format("{:016x}/", raw(object)); }

void forget_offline_reads(Ledger& ledger, ObjectId object) {
  for (const Note& note : ledger.notes(Shelf::kOfflineReads, offline_read_prefix(object))) {
    ledger.erase_note(Shelf::kOfflineReads, note.key);
  }
}

}  // namespace roamfs::replay
