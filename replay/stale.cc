// The stale-read report: which files were read offline after they had changed on the server.
#include <fmt/core.h>
#include <xxhash.h>

#include <algorithm>

#include "replay/chores.h"
#include "replay/notes.h"
#include "replay/outcome.h"
#include "replay/report.h"
#include "replay/rules.h"

namespace roamfs::replay {
namespace {

constexpr const char* kLookupsKey = "lookups";

struct OfflineRead {
  std::string key;
  state::OfflineUse use;
  bool is_checked = false;
  report::StaleRead report;
};

state::OfflineUse describe_use(const OfflineUse& use) {
  state::OfflineUse note;
  assign(&note, use.author);
  note.set_object(raw(use.object));
  note.set_program(use.program);
  note.set_pid(use.pid);
  note.set_time(to_seconds(use.time));
  return note;
}

std::string process_prefix(std::uint32_t uid, std::uint32_t pid) {
  return fmt::format("{}/{}/", uid, pid);
}

bool same_attributes(const state::OfflineUse& use, const Status& now) {
  return use.mode() == now.mode && use.owner() == now.owner && use.group() == now.group &&
         use.mtime() == to_seconds(now.mtime);
}

// The file is gone. What has its name now, or else its directory, tells when that happened.
Result<std::optional<Status>> successor(Calls& calls, const state::OfflineUse& use) {
  const Site site = site_of(use.place());
  const Result<Entry> entry = site.dir == 0 ? Entry{} : calls.find(site);
  if (remote_error::is_transient(entry.code())) return entry.error();
  return calls.status(entry && entry->file != 0 ? entry->file : site.dir);
}

void judge(Session& session, OfflineRead& read, const Result<Status>& found) {
  using Report = report::StaleRead;
  const state::OfflineUse& use = read.use;
  Calls calls(session.remote, session.shared.survey, author_of(use), {use.cell(), use.volume()});
  const auto theirs = found                                       ? std::optional(*found)
                      : found.code() == remote_error::kObjectGone ? successor(calls, use)
                                                                  : found.error();
  if (remote_error::is_transient(theirs.code())) return;
  read.is_checked = true;
  read.report.set_verdict(Report::MAYBE_STALE);
  if (!theirs || !*theirs) return;

  const Status& now = **theirs;
  const auto steps = found ? now.version.steps_since(version_of(use.version())) : std::nullopt;
  const Staleness staleness =
      judge_read(steps, from_seconds(use.time()), now.changed, session.shared.options.clock_drift);
  if (staleness == Staleness::kFresh) {
    const bool differs = steps == 0U && !same_attributes(use, now);
    read.report.set_verdict(differs ? Report::ATTRIBUTES_MAYBE_STALE : Report::FRESH);
    if (!differs) return;
  } else if (staleness == Staleness::kStale && now.version.history == use.version().history()) {
    // After a restore the versions differ even where the bytes do not.
    read.report.set_verdict(Report::STALE);
  }
  read.report.set_changed_at(to_seconds(now.changed));
  if (now.kind == Kind::kDirectory) return;
  const Result<std::string> name = session.user_name(use.cell(), now.last_writer);
  if (name) read.report.set_changed_by(*name);
}

// All of `batch` have one author and one volume.
void check_batch(Session& session, const std::vector<OfflineRead*>& batch) {
  const state::OfflineUse& first = batch.front()->use;
  std::vector<std::uint64_t> files;
  files.reserve(batch.size());
  for (const OfflineRead* read : batch) files.push_back(read->use.file());
  const auto found =
      session.remote.statuses(author_of(first), {first.cell(), first.volume()}, files);
  for (std::size_t at = 0; at < batch.size(); ++at) {
    judge(session, *batch[at], found ? (*found)[at] : found.error());
  }
}

// Leaves out the files that a change of our own may have reached: finishing it settles them.
std::vector<OfflineRead> reads_to_check(Ledger& ledger) {
  std::vector<OfflineRead> reads;
  for (const Note& note : ledger.notes(Shelf::kOfflineReads, "")) {
    const auto use = decode<state::OfflineUse>(note.value);
    if (!use) continue;
    const bool is_in_doubt =
        std::ranges::any_of(ledger.records_about(static_cast<ObjectId>(use->object())),
                            [&](Seq seq) { return !ledger.record(seq)->intent.empty(); });
    if (!is_in_doubt) reads.push_back({note.key, *use});
  }
  return reads;
}

std::string file_report(Ledger& ledger, OfflineRead& read) {
  const state::OfflineUse& use = read.use;
  report::StaleRead& report = read.report;
  std::string key = read.key;
  std::ranges::replace(key, '/', '-');
  report.set_key(key);
  report.set_uid(use.uid());
  report.set_path(use.path());
  report.set_program(use.program());
  report.set_pid(use.pid());
  report.set_read_at(use.time());
  for (const Note& note :
       ledger.notes(Shelf::kOfflineWrites, process_prefix(use.uid(), use.pid()))) {
    const auto write = decode<state::OfflineUse>(note.value);
    if (!write || write->time() < use.time()) continue;
    const auto object = static_cast<ObjectId>(write->object());
    if (ledger.facts(object) && !ledger.places(object).empty())
      report.add_written(ledger.path(object));
  }
  ledger.put_note(Shelf::kStaleReads, key, encode(report));
  return key;
}

void end_trip(Ledger& ledger) {
  for (const Note& note : ledger.notes(Shelf::kOfflineWrites, "")) {
    ledger.erase_note(Shelf::kOfflineWrites, note.key);
  }
  auto count = read_note<state::Count>(ledger, Shelf::kReplay, kLookupsKey);
  if (!count || count->is_closed()) return;
  count->set_is_closed(true);
  ledger.put_note(Shelf::kReplay, kLookupsKey, encode(*count));
}

}  // namespace

void note_offline_read(Ledger& ledger, const OfflineUse& use) {
  const auto facts = ledger.facts(use.object);
  if (!facts || !facts->fid || !facts->server || !facts->content_version) return;
  // What the user has written is not the server's data.
  if (std::ranges::any_of(ledger.records_about(use.object),
                          [&](Seq seq) { return carries_content(ledger.record(seq)->op); })) {
    return;
  }
  const Version& version = *facts->content_version;
  const std::string key = fmt::format("{}{}/{:x}", offline_read_prefix(use.object),
                                      raw(use.author.uid), XXH3_64bits(&version, sizeof version));
  if (ledger.note(Shelf::kOfflineReads, key)) return;
  state::OfflineUse note = describe_use(use);
  note.set_path(ledger.path(use.object));
  note.set_cell(facts->fid->volume.cell);
  note.set_volume(facts->fid->volume.number);
  note.set_file(facts->fid->file);
  assign(note.mutable_version(), version);
  assign(note.mutable_place(), site_of(ledger, ledger.last_place(use.object)));
  note.set_mode(facts->server->mode);
  note.set_owner(facts->server->owner);
  note.set_group(facts->server->group);
  note.set_mtime(to_seconds(facts->server->mtime));
  ledger.put_note(Shelf::kOfflineReads, key, encode(note));
}

void note_offline_write(Ledger& ledger, const OfflineUse& use) {
  const std::string key =
      process_prefix(raw(use.author.uid), use.pid) + std::to_string(raw(use.object));
  ledger.put_note(Shelf::kOfflineWrites, key, encode(describe_use(use)));
}

void count_offline_lookups(Ledger& ledger, std::uint64_t count) {
  auto total =
      read_note<state::Count>(ledger, Shelf::kReplay, kLookupsKey).value_or(state::Count());
  if (total.is_closed()) total.Clear();
  total.set_value(total.value() + count);
  ledger.put_note(Shelf::kReplay, kLookupsKey, encode(total));
}

std::uint64_t offline_lookups(Ledger& ledger) {
  return read_note<state::Count>(ledger, Shelf::kReplay, kLookupsKey)
      .value_or(state::Count())
      .value();
}

Result<std::vector<std::string>> check_offline_reads(Session& session) {
  Journal& journal = session.shared.journal;
  std::vector<OfflineRead> reads;
  Result<> done = journal.transact([&](Ledger& ledger) { reads = reads_to_check(ledger); });
  if (!done) return done.error();

  std::vector<std::vector<OfflineRead*>> batches;
  std::map<std::pair<Author, VolumeId>, std::size_t> filling;
  for (OfflineRead& read : reads) {
    const auto [slot, is_new] =
        filling.try_emplace({author_of(read.use), {read.use.cell(), read.use.volume()}});
    if (is_new || batches[slot->second].size() == Remote::kStatusBatch) {
      slot->second = batches.size();
      batches.emplace_back();
    }
    batches[slot->second].push_back(&read);
  }
  session.shared.executor.for_each(batches.size(), session.shared.options.width,
                                   [&](std::size_t at) { check_batch(session, batches[at]); });

  std::vector<std::string> keys;
  done = journal.transact([&](Ledger& ledger) {
    for (OfflineRead& read : reads) {
      // Another run may have checked it, or sent a change of the file, meanwhile.
      if (!read.is_checked || !ledger.note(Shelf::kOfflineReads, read.key)) continue;
      if (read.report.verdict() != report::StaleRead::FRESH)
        keys.push_back(file_report(ledger, read));
      ledger.erase_note(Shelf::kOfflineReads, read.key);
    }
    if (ledger.notes(Shelf::kOfflineReads, "").empty()) end_trip(ledger);
  });
  if (!done) return done.error();
  return keys;
}

}  // namespace roamfs::replay
