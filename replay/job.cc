#include "replay/job.h"

#include <algorithm>

#include "replay/claims.h"
#include "replay/content.h"
#include "replay/families.h"
#include "replay/notes.h"
#include "replay/server_tree.h"

namespace roamfs::replay {

Job::Job(Session& run, Subject loaded, Mode mode)
    : session(run),
      subject(std::move(loaded)),
      calls(run.remote, run.shared.survey, subject.record.author, subject.facts.volume.root.volume),
      hidden(hidden_names(run.shared.client_id, subject.record.seq)),
      intent(decode<state::Intent>(subject.record.intent).value_or(state::Intent())),
      mode_(mode) {}

Result<Sighting> Job::look(const Site& site, std::uint64_t file) {
  if (foreseen != nullptr && (site.dir == 0 || foreseen->contains(site.place))) {
    return Sighting{file == 0 ? Holder::kNothing : Holder::kSame, {file}};
  }
  if (site.dir == 0) return Sighting{};
  if (is_wary_ && !refreshed_.contains(site.dir)) {
    const auto seen = survey().refresh(calls.asker(), calls.fid(site.dir));
    if (seen.code() == remote_error::kObjectGone) return Sighting{};
    if (!seen) return seen.error();
    refreshed_.insert(site.dir);
  }
  const Result<Entry> entry = calls.find(site);
  if (entry.code() == remote_error::kObjectGone) return Sighting{};
  if (!entry) return entry.error();
  if (entry->file == 0) return Sighting{Holder::kNothing};
  return Sighting{entry->file == file ? Holder::kSame : Holder::kAnother, *entry};
}

Result<std::optional<Status>> Job::status(std::uint64_t file) {
  const auto known = session.take_prefetched(subject.record.author.uid, calls.fid(file));
  if (known && !is_wary_) return known;
  return calls.status(file);
}

Result<bool> Job::is_empty_directory(ObjectId dir, std::uint64_t file) {
  // The server refuses if it is not, so the first pass need not ask.
  if (!is_wary_ && !is_dry_run()) return true;
  if (const auto seen = survey().refresh(calls.asker(), calls.fid(file)); !seen)
    return seen.error();
  const auto names = survey().names(calls.asker(), calls.fid(file), std::nullopt);
  if (!names) return names.error();
  return std::ranges::all_of(*names, [&](const std::string& name) {
    return foreseen != nullptr && foreseen->contains({dir, name});
  });
}

Result<Site> Job::free_name(const Site& taken, std::string_view suffix) {
  for (unsigned times = 1;; ++times) {
    Site site =
        taken.sibling(with_suffix(taken.name(), session.shared.options.suffix_tag, suffix, times));
    const Result<Entry> entry = calls.find(site);
    if (!entry) return entry.error();
    if (entry->file != 0) continue;
    bool is_wanted = false;
    const Result<> read = journal().transact(
        [&](Ledger& ledger) { is_wanted = !ledger.records_naming(site.place).empty(); });
    if (!read) return read.error();
    if (!is_wanted) return site;
  }
}

Result<Snapshot> Job::content() {
  if (!content_) {
    const ObjectId object = subject.record.object;
    Result<Snapshot> taken =
        mode_ == Mode::kReplay ? journal().freeze(object) : journal().peek(object);
    // A fault of the local disk says nothing about the server, whatever its code.
    if (!taken && classify(taken.code()) != Failure::kHold)
      return Error{EIO, taken.error().describe()};
    if (!taken) return taken;
    content_ = *std::move(taken);
  }
  return *content_;
}

Result<std::optional<Status>> Job::if_same_bytes(std::uint64_t file) {
  const Result<Snapshot> ours = content();
  if (!ours) return ours.error();
  auto found = calls.status(file);
  if (found.code() == EACCES) return std::optional<Status>();
  if (!found) return found;
  if (!*found) return look_again();
  if ((*found)->kind != Kind::kFile || (*found)->size != ours->size) return std::optional<Status>();
  const Result<Download> theirs =
      download(journal(), session.remote, subject.record.author, calls.fid(file), ours->size);
  if (theirs.code() == EACCES) return std::optional<Status>();
  if (!theirs) return theirs.error();
  const Result<bool> same = same_start(*ours->file, *theirs->content.file, ours->size);
  if (!same) return same.error();
  return *same ? std::optional(theirs->status) : std::nullopt;
}

Result<report::Conflict> Job::conflict(report::Conflict::Kind kind, const Site& disputed,
                                       std::uint64_t their_file) {
  if (!is_wary_ && !is_dry_run() && kind != report::Conflict::OVERWROTE) return look_again();
  const bool is_undecided = intent.step() == state::Intent::REPEATABLE;
  if (is_undecided && treatment.on_conflict == Treatment::OnConflict::kAskFamily)
    return stand_back().error();

  // Of a name that is gone, its directory tells when.
  auto theirs = calls.status(their_file != 0 ? their_file : disputed.dir);
  if (remote_error::is_transient(theirs.code()) && kind != report::Conflict::OVERWROTE) {
    return theirs.error();
  }
  const std::optional<Status> found = theirs ? *theirs : std::nullopt;
  report::Conflict conflict =
      session.new_conflict(subject.record.author, subject.facts.volume.root.volume,
                           their_file != 0 ? found : std::nullopt);
  conflict.set_kind(kind);
  assign(conflict.mutable_disputed(), disputed);
  conflict.set_their_file(their_file);
  if (found) conflict.set_changed_at(to_seconds(found->changed));

  const Kind their_kind = their_file != 0 && found ? found->kind : subject.facts.kind;
  const Result<> noted = is_dry_run()
                             ? Result<>()
                             : note_kinds(session, calls, subject.facts.kind, their_kind, conflict);
  return noted ? Result(conflict) : noted.error();
}

void Job::note_directory_times(Ledger& ledger, const state::Intent& next) {
  const Record& record = subject.record;
  const auto note = [&](const Site& site) {
    if (site.dir == 0) return;
    const std::optional<Timestamp> found = survey().first_mtime(calls.fid(site.dir));
    // The server's stamp of a connected change is right, unless replay has work there too.
    const std::vector<Seq> about = ledger.records_about(site.place.dir);
    const bool is_busy = found || (!about.empty() && about.front() != record.seq) ||
                         ledger.note(Shelf::kReplay, directory_time_key(site.place.dir));
    if (is_direct() && !is_busy) return;
    // A connected change counts only once it is done, since the server may refuse it.
    if (is_direct() && !is_finished) return;
    note_directory_time(ledger, site.place.dir, record, found);
  };
  if (record.op == Op::kSetattr) {
    if (subject.facts.kind != Kind::kDirectory || !record.attrs.mtime) return;
    return note({{record.object, ""}, subject.file});
  }
  if (next.step() != state::Intent::OVERWRITE) note(site_of(next.place()));
  if (record.op == Op::kRename && subject.at.dir != next.place().dir_file()) note(subject.at);
}

Result<> Job::intend(state::Intent next) {
  if (is_dry_run()) {
    forecast = conflict_of(next);
    would_call = true;
    return Error{ECANCELED};
  }
  next.set_pinned(intent.pinned());
  const bool is_new = intent.step() == state::Intent::REPEATABLE;
  const Result<> written = journal().transact([&](Ledger& ledger) {
    Record record = *ledger.record(subject.record.seq);
    record.intent = encode(next);
    ledger.rewrite(record);
    if (is_new) note_directory_times(ledger, next);
  });
  if (!written) return Error{EIO, written.error().describe()};
  intent = std::move(next);
  intent.set_format(kFormat);
  const Result<> synced = mode_ == Mode::kDirect ? Result<>() : journal().sync();
  return synced ? synced : Error{EIO, synced.error().describe()};
}

state::Intent Job::leftover_intent(bool is_pinned) const {
  state::Intent left;
  if (card || !claims.empty())
    left = new_intent(state::Intent::CLAIM, card ? *card : claims.front());
  left.set_pinned(is_pinned);
  if (is_pinned || left.step() == state::Intent::CLAIM) left.set_format(kFormat);
  return left;
}

void Job::start_over() { intent = leftover_intent(intent.pinned()); }

Result<> Job::finish(Outcome outcome) {
  if (is_dry_run()) {
    forecast = std::move(outcome.conflict);
    // The store that the record would become finds that someone else has stored since.
    if (outcome.effect == Outcome::Effect::kContentPending && outcome.status &&
        outcome.status->version != outcome.version) {
      if (auto report = conflict(report::Conflict::BOTH_CHANGED, subject.at, intent.file()))
        forecast = *report;
    }
    return Error{ECANCELED};
  }
  // A status from while the file was claimed counts the claim as a link.
  const bool is_claimed = std::ranges::count(claims, hidden.claim(subject.file), &Site::name) > 0;
  if (is_claimed && outcome.status) {
    // Someone removed the file before our store, which only the claim has kept from failing.
    if (outcome.status->links == 1) return look_again();
    --outcome.status->links;
  }
  const bool goes_on = outcome.effect == Outcome::Effect::kContentPending;
  if (!goes_on) {
    Result<> cleared = release_claims(*this);
    if (cleared) cleared = withdraw_card(*this);
    if (!cleared) return cleared;
  }

  is_finished = !goes_on;
  bool is_outdated = false;
  const Result<> committed = journal().transact([&](Ledger& ledger) {
    // Dropping a record that only makes way drops the later records of its file too. A program may
    // have written to that file, or moved it on, since this pass read the log.
    is_outdated = subject.makes_way && outcome.effect == Outcome::Effect::kDropped &&
                  !read_subject(ledger, *ledger.record(subject.record.seq)).makes_way;
    if (is_outdated) return;
    // A resumed step may have begun as a connected change.
    const bool is_resumed = (is_wary_ || subject.record.held) && changes_names(subject.record.op) &&
                            outcome.effect != Outcome::Effect::kDropped;
    if (is_direct() || is_resumed) note_directory_times(ledger, intent);
    const auto key = commit_outcome(ledger, subject, calls, std::move(outcome), is_direct());
    if (key) conflict_keys.push_back(*key);
    if (!goes_on) return ledger.set_claimed(subject.record.seq, false);
    Record rest = *ledger.record(subject.record.seq);
    rest.intent = leftover_intent(true).SerializeAsString();
    ledger.rewrite(rest);
  });
  is_finished = is_finished && committed && !is_outdated;
  // The server has made a connected change, so it stays in the log as if the reply had been lost.
  const bool has_happened = is_direct() && subject.record.op != Op::kStore;
  if (!committed)
    return Error{has_happened ? remote_error::kInDoubt : EIO, committed.error().describe()};
  if (is_outdated) return look_again();
  intent.set_pinned(true);
  start_over();
  return {};
}

Result<> Job::drop(report::Conflict::Kind kind, const Site& disputed, std::uint64_t their_file,
                   const std::string& cause) {
  if (is_wary_ && treatment.on_conflict == Treatment::OnConflict::kGiveWay) {
    return finish({.effect = Outcome::Effect::kDropped});
  }
  Result<report::Conflict> report = conflict(kind, disputed, their_file);
  if (!report) return report.error();
  report->set_cause(cause);
  return finish({.effect = Outcome::Effect::kDropped, .conflict = *std::move(report)});
}

Result<> Job::stand_back() {
  stands_back = true;
  return Error{EAGAIN};
}

Result<> Job::hold(const std::optional<Error>& cause) {
  return journal().transact([&](Ledger& ledger) {
    ledger.set_claimed(subject.record.seq, false);
    calls.tell(ledger);
    if (ledger.record(subject.record.seq) == nullptr) return;
    Record record = *ledger.record(subject.record.seq);
    // One that cannot be read is kept as it is.
    const bool is_ours = record.intent.empty() || decode<state::Intent>(record.intent);
    const std::string kept = is_ours ? intent.SerializeAsString() : record.intent;
    const auto text = [](const std::optional<Error>& error) {
      return error ? std::pair(error->code, error->message) : std::pair(0, std::string());
    };
    if (record.intent != kept || (cause && text(record.held) != text(cause))) {
      record.intent = kept;
      if (cause) record.held = cause;
      ledger.rewrite(record);
    }
    // What a connected program does next must not overtake it.
    if (is_direct()) follow_family(ledger, record, true);
  });
}

Result<> Job::next_pass() {
  is_wary_ = true;
  refreshed_.clear();
  content_.reset();
  return journal().transact([&](Ledger& ledger) {
    subject = read_subject(ledger, *ledger.record(subject.record.seq), subject.removal);
  });
}

state::Intent new_intent(state::Intent::Step step, const Site& site,
                         std::optional<report::Conflict> conflict) {
  state::Intent intent;
  intent.set_step(step);
  assign(intent.mutable_place(), site);
  if (conflict) {
    assign(conflict->mutable_ours(), site);
    *intent.mutable_conflict() = *std::move(conflict);
  }
  return intent;
}

std::optional<report::Conflict> conflict_of(const state::Intent& intent) {
  return intent.has_conflict() ? std::optional(intent.conflict()) : std::nullopt;
}

}  // namespace roamfs::replay
