#include <algorithm>
#include <charconv>
#include <set>

#include "replay/chores.h"
#include "replay/notes.h"

namespace roamfs::replay {
namespace {

struct Stamp {
  Note note;
  state::DirectoryTime wanted;
  ObjectId dir = ObjectId::kNone;
  Fid fid;
};

// The directories in which an unfinished step may have left hidden names, or a store soon will.
std::set<ObjectId> unsettled_directories(Ledger& ledger) {
  std::set<ObjectId> dirs;
  for (const Seq seq : ledger.pending()) {
    const Record& record = *ledger.record(seq);
    if (record.op == Op::kStore && (!record.held || ledger.claimed(seq)))
      dirs.insert(ledger.last_place(record.object).dir);
    if (record.intent.empty()) continue;
    if (const auto intent = decode<state::Intent>(record.intent))
      dirs.insert(place_of(intent->place()).dir);
  }
  return dirs;
}

// Leaves out the directories that replay has yet to stamp again.
std::vector<Stamp> due_stamps(Ledger& ledger) {
  const std::vector<Note> notes = ledger.notes(Shelf::kReplay, kDirectoryTimePrefix);
  if (notes.empty()) return {};
  const std::set<ObjectId> unsettled = unsettled_directories(ledger);
  std::vector<Stamp> stamps;
  for (const Note& note : notes) {
    const auto wanted = decode<state::DirectoryTime>(note.value);
    if (!wanted) continue;
    const std::string_view digits =
        std::string_view(note.key).substr(std::string_view(kDirectoryTimePrefix).size());
    std::uint64_t number = 0;
    std::from_chars(digits.data(), digits.data() + digits.size(), number);
    const auto dir = static_cast<ObjectId>(number);
    const auto facts = ledger.facts(dir);
    const auto sets_time = [&](Seq seq) { return ledger.record(seq)->op == Op::kSetattr; };
    const bool is_busy = unsettled.contains(dir) || !ledger.records_within(dir).empty() ||
                         std::ranges::any_of(ledger.records_about(dir), sets_time);
    if (facts && facts->fid) {
      if (!is_busy) stamps.push_back({note, *wanted, dir, *facts->fid});
    } else if (ledger.records_about(dir).empty()) {
      ledger.erase_note(Shelf::kReplay, note.key);
    }
  }
  return stamps;
}

Result<Status> apply_stamp(Remote& remote, const Stamp& stamp) {
  const Author who = author_of(stamp.wanted);
  Timestamp floor = from_seconds(stamp.wanted.floor());
  if (!stamp.wanted.has_floor()) {
    // Nothing was sent, so whatever the server has is someone else's time or an earlier one.
    Result<Status> now = remote.status(who, stamp.fid);
    if (!now || now->mtime >= from_seconds(stamp.wanted.mtime())) return now;
    floor = now->mtime;
  }
  return remote.set_attributes(who, stamp.fid,
                               {.mtime = std::max(floor, from_seconds(stamp.wanted.mtime()))});
}

// A program's chmod may have overtaken the reply within the server's one-second clock.
void learn_time(Ledger& ledger, ObjectId dir, Status status) {
  const auto facts = ledger.facts(dir);
  if (!facts) return;
  if (facts->server && facts->server->mode != status.mode) {
    status.mode = facts->server->mode;
    ledger.distrust(dir);
  }
  ledger.learn(dir, status);
}

}  // namespace

Result<> set_directory_times(Session& session) {
  Journal& journal = session.shared.journal;
  std::vector<Stamp> stamps;
  if (Result<> read = journal.transact([&](Ledger& ledger) { stamps = due_stamps(ledger); }); !read)
    return read;
  if (stamps.empty()) return {};
  // A time may stem from a change that a power cut could still undo.
  if (Result<> synced = journal.sync(); !synced) return synced;

  std::vector<Result<Status>> results(stamps.size(), Error{remote_error::kUnreachable});
  session.shared.executor.for_each(
      stamps.size(), session.shared.options.width,
      [&](std::size_t at) { results[at] = apply_stamp(session.remote, stamps[at]); });
  return journal.transact([&](Ledger& ledger) {
    for (std::size_t at = 0; at < stamps.size(); ++at) {
      const Stamp& stamp = stamps[at];
      if (remote_error::is_transient(results[at].code())) continue;
      const auto note = ledger.note(Shelf::kReplay, stamp.note.key);
      const auto facts = ledger.facts(stamp.dir);
      if (!note && facts && results[at] && facts->local.mtime != results[at]->mtime) {
        // Another run has set a later time meanwhile, which this call may have undone.
        state::DirectoryTime again = stamp.wanted;
        again.set_mtime(to_seconds(facts->local.mtime));
        again.set_floor(0);
        ledger.put_note(Shelf::kReplay, stamp.note.key, encode(again));
      }
      if (results[at]) learn_time(ledger, stamp.dir, *results[at]);
      if (note == stamp.note.value) ledger.erase_note(Shelf::kReplay, stamp.note.key);
    }
  });
}

}  // namespace roamfs::replay
