// New names: create, mkdir, symlink and link, and the copies that conflicts call for.
#include <xxhash.h>

#include "replay/aside.h"
#include "replay/claims.h"
#include "replay/content.h"
#include "replay/directory_merge.h"
#include "replay/notes.h"
#include "replay/order.h"
#include "replay/steps.h"

namespace roamfs::replay {
namespace {

// A time early in 1970 that marks a file as this record's until it has its content.
Timestamp marker_time(const Job& job) {
  const std::string& unique = job.hidden.incoming;
  return from_seconds(1 +
                      static_cast<std::int64_t>(XXH3_64bits(unique.data(), unique.size()) >> 40));
}

// The record's name now means `file`.
Outcome made_outcome(const Job& job, std::uint64_t file, const Status& status) {
  Outcome outcome{
      .status = status, .site = site_of(job.intent.place()), .conflict = conflict_of(job.intent)};
  if (job.subject.record.op == Op::kLink) return outcome;
  outcome.file = file;
  outcome.version = status.version;
  return outcome;
}

// If so the intent stays, and the next pass looks at what has the name. A server under load may act
// late on an earlier try, so even a file or directory that is in the way can be our own.
bool may_have_made(const Job& job, int error) {
  const Op op = job.subject.record.op;
  return remote_error::is_transient(error) ||
         (error == EEXIST && !job.is_direct() && op != Op::kSymlink && op != Op::kLink);
}

// A file whose create was dropped has no mode left.
std::uint32_t mode_to_make(const Subject& subject) {
  return subject.record.attrs.mode.value_or((subject.facts.local.mode & 0777) |
                                            (subject.facts.server ? 0 : 0600));
}

// Puts the new file in the place of the one that the record before it removes. Where that would be
// anything but plain success, the two records are sent one by one, by their own rules.
Result<> replace_removed(Job& job) {
  const Subject& subject = job.subject;
  if (subject.victim == 0 || subject.is_doomed || !job.may_stage ||
      subject.anothers_store != Seq::kNone)
    return job.stand_back();
  const Result<Sighting> seen = job.look(subject.at, subject.victim);
  if (!seen) return seen.error();
  if (seen->holder != Holder::kSame) return job.stand_back();
  const auto old = job.status(subject.victim);
  if (!old) return old.error();
  const Result<bool> contested = is_contested(job, subject.at, subject.victim);
  if (!contested) return contested.error();
  if (*contested || !*old || (*old)->version != subject.removal->expected) return job.stand_back();
  return stage(job, intent_to_replace(subject.at, subject.victim, **old), mode_to_make(subject));
}

// Two calls. Between them the file is read-only, which binds everyone but its owner, so that no one
// else can store what the second call would then overwrite.
Result<> make_file(Job& job, state::Intent intent) {
  const Subject& subject = job.subject;
  const Result<Snapshot> content = job.content();
  if (!content) return content.error();
  // A file that has been removed since need not wait for room.
  const bool has_bytes = content->size > 0 && !(subject.is_doomed && subject.record.held) &&
                         subject.anothers_store == Seq::kNone;
  const AttrChange last{.mode = mode_to_make(subject), .mtime = subject.mtime};
  const AttrChange first = has_bytes ? AttrChange{.mode = 0400, .mtime = marker_time(job)} : last;
  const Site site = site_of(intent.place());

  intent.set_mtime(to_seconds(*first.mtime));
  if (Result<> written = job.intend(intent); !written) return written;
  const Result<Made> made = job.calls.create(site, first);
  if (!made && !may_have_made(job, made.code())) job.start_over();
  if (!made) return made.error();
  Outcome outcome = made_outcome(job, made->fid.file, made->status);
  if (has_bytes || content->size == 0) outcome.sent = *content;
  if (!has_bytes) return job.finish(outcome);

  const auto print = fingerprint(*content, !job.is_direct());
  if (!print) return print.error();
  intent.set_file(made->fid.file);
  assign(intent.mutable_version(), made->status.version);
  intent.set_mtime(to_seconds(subject.mtime));
  *intent.mutable_sent() = *print;
  if (Result<> written = job.intend(intent); !written) return written;
  const Result<Status> stored = job.calls.store(made->fid.file, *content, last);
  if (!stored) {
    const bool is_refused = !remote_error::is_transient(stored.code()) && !job.is_direct();
    if (is_refused && unlink_checked(job, site, made->fid.file, made->status.version)) {
      job.start_over();
    }
    return stored.error();
  }
  outcome.status = *stored;
  outcome.version = stored->version;
  if (stored->version.steps_since(made->status.version) != 1U) {
    auto report = job.conflict(report::Conflict::OVERWROTE, site, 0);
    if (report) outcome.conflict = *report;
  }
  return job.finish(outcome);
}

Result<bool> is_same_symlink(Job& job, std::uint64_t file, Status& status) {
  const Result<LinkText> link =
      job.session.remote.read_link(job.subject.record.author, job.calls.fid(file));
  if (link.code() == EINVAL) return false;
  if (!link) return link.error();
  status = link->status;
  return link->status.kind == job.subject.facts.kind && link->text == job.subject.record.link_text;
}

Result<> make_despite(Job& job, const Entry& theirs) {
  const Subject& subject = job.subject;
  const Op op = subject.record.op;
  if (op == Op::kLink && theirs.file == subject.file) {
    job.calls.observed(subject.at, theirs);
    return job.finish({});
  }
  if (job.treatment.is_named_by_content && !theirs.is_directory && op == Op::kCreate) {
    const auto found = job.calls.status(theirs.file);
    if (!found) return found.error();
    if (!*found) return look_again();
    if ((*found)->size > 0) {
      job.calls.observed(subject.at, theirs);
      return job.finish({.effect = Outcome::Effect::kDropped});
    }
  }
  if (job.treatment.is_named_by_content) job.treatment.on_conflict = Treatment::OnConflict::kReport;
  // What was adopted would later be moved or removed as if it were ours alone.
  if (!theirs.is_directory && op != Op::kMkdir && !subject.loses_name_later) {
    const Result<bool> adopted = adopt_if_equal(job, subject.at, theirs.file);
    if (!adopted || *adopted) return adopted.outcome();
  }
  if (theirs.is_directory && op == Op::kMkdir) {
    const Result<bool> merged = merge_directory(job, theirs.file);
    if (!merged || *merged) return merged.outcome();
  }
  const bool is_a_save = op == Op::kCreate && subject.record.expected;
  return keep_both(job, is_a_save ? report::Conflict::BOTH_CHANGED : report::Conflict::NAME_TAKEN,
                   subject.at, theirs.file);
}

Result<> drop_link(Job& job) {
  return job.drop(report::Conflict::REFUSED, job.subject.at, 0, "the file to link to is gone");
}

// A link lies beside the file, so it goes where that has gone.
Result<> link_beside(Job& job, const Status& file) {
  // A restored volume gives out FIDs again, so this may be another file.
  const std::optional<Status>& known = job.subject.facts.server;
  if (known && known->version.history != file.version.history) return drop_link(job);
  const Result<Site> home = locate(job, job.subject.file, file.parent);
  if (!home) return home.error();
  if (home->name().empty()) return drop_link(job);
  const Result<Sighting> own = job.look(job.subject.at, 0);
  if (!own) return own.error();
  const bool is_orphan = own->holder == Holder::kNoParent;
  auto report = is_orphan ? orphan_report(job)
                          : job.conflict(report::Conflict::NAME_TAKEN, job.subject.at, 0);
  if (!report) return report.error();
  if (!is_orphan) report->set_cause("the file has moved, and a hard link must lie beside it");
  const Site wanted = home->sibling(job.subject.at.name());
  const Result<Entry> entry = job.calls.find(wanted);
  if (!entry) return entry.error();
  const Result<Site> site = entry->file == 0 ? wanted : job.free_name(wanted, kCreatSuffix);
  if (!site) return site.error();
  return make_at(job, *site, *report);
}

// True if what the intent's name now holds is what the intent made.
Result<bool> recognise(Job& job, std::uint64_t file, Status& found) {
  const Subject& subject = job.subject;
  if (subject.record.op == Op::kLink) return file == subject.file;
  if (found.kind != subject.facts.kind) return false;
  const bool has_our_time = found.mtime == from_seconds(job.intent.mtime());
  if (found.kind == Kind::kFile) return has_our_time && found.size == 0 && found.owned_by_caller;
  if (found.kind != Kind::kDirectory) return is_same_symlink(job, file, found);
  if (has_our_time) return true;
  // Someone has put something in it since.
  const auto owner = job.session.user_name(subject.facts.volume.root.volume.cell, found.owner);
  if (!owner) return owner.error();
  return *owner == subject.record.author.name;
}

}  // namespace

Result<> replay_make(Job& job) {
  const Subject& subject = job.subject;
  if (subject.removal) return replace_removed(job);
  if (subject.record.op == Op::kLink) {
    if (subject.file == 0) return job.finish({.effect = Outcome::Effect::kDropped});
    const auto file = job.status(subject.file);
    if (!file) return file.error();
    if (!*file || (*file)->kind != Kind::kFile) return drop_link(job);
    if ((*file)->parent != subject.at.dir && !job.is_dry_run()) return link_beside(job, **file);
  } else if (subject.record.op == Op::kCreate && subject.final_place) {
    const Result<bool> is_lost = is_bound_for_nowhere(job, subject.final_place->dir);
    if (!is_lost) return is_lost.error();
    if (*is_lost) return orphan(job, "", false);
  }
  const Result<Sighting> seen = job.look(subject.at, 0);
  if (!seen) return seen.error();
  switch (plan_make(seen->holder)) {
    case MakePlan::kMake:
      return make_at(job, subject.at, std::nullopt);
    case MakePlan::kCompare:
      return make_despite(job, seen->entry);
    case MakePlan::kOrphanage:
      break;
  }
  return orphan(job, "", false);
}

Result<> make_at(Job& job, const Site& site, std::optional<report::Conflict> conflict) {
  const Subject& subject = job.subject;
  const Record& record = subject.record;
  state::Intent intent = new_intent(state::Intent::MAKE, site, std::move(conflict));
  if (record.op != Op::kLink && subject.facts.kind == Kind::kFile) {
    if (!job.treatment.appears_whole || !job.may_stage) return make_file(job, intent);
    intent.set_step(state::Intent::STAGE);
    return stage(job, intent, mode_to_make(subject));
  }

  AttrChange attrs = record.attrs;
  attrs.mtime = attrs.mtime.value_or(record.time);
  intent.set_mtime(to_seconds(*attrs.mtime));
  if (Result<> written = job.intend(intent); !written) return written;
  const Result<Made> made = record.op == Op::kLink ? job.calls.link(site, subject.file)
                            : record.op == Op::kMkdir
                                ? job.calls.make_dir(site, attrs)
                                : job.calls.symlink(site, record.link_text, attrs);
  if (!made && !may_have_made(job, made.code())) job.start_over();
  if (!made) return made.error();
  Outcome outcome = made_outcome(job, made->fid.file, made->status);
  if (record.op == Op::kMkdir) {
    if (!job.is_direct()) job.survey().add_empty(made->fid, made->status);
    outcome.sent = Snapshot{};
  }
  return job.finish(outcome);
}

Result<> keep_both(Job& job, report::Conflict::Kind kind, const Site& taken, std::uint64_t theirs) {
  const auto report = job.conflict(kind, taken, theirs);
  if (!report) return report.error();
  const Result<Site> site =
      job.free_name(taken, kind == report::Conflict::NAME_TAKEN ? kCreatSuffix : kRenSuffix);
  if (!site) return site.error();
  const Result<Entry> entry = job.calls.find(taken);
  if (!entry) return entry.error();
  job.calls.observed(taken, *entry);
  return make_at(job, *site, *report);
}

Result<bool> is_spoken_for(Job& job, std::uint64_t file, Kind kind) {
  bool has_records = false;
  const Result<> read = job.journal().transact([&](Ledger& ledger) {
    const ObjectId other = ledger.intern(job.calls.fid(file), kind);
    // In a dry run the earlier records are still there.
    const Seq sent = job.is_dry_run() ? job.subject.record.seq : Seq::kNone;
    has_records = other != job.subject.record.object &&
                  !(later_than(sent, ledger.records_about(other)).empty() &&
                    later_than(sent, ledger.records_within(other)).empty());
  });
  if (!read) return read.error();
  return has_records;
}

Result<bool> adopt_if_equal(Job& job, const Site& site, std::uint64_t file) {
  const Subject& subject = job.subject;
  Result<bool> is_taken = is_spoken_for(job, file, Kind::kUnknown);
  if (!is_taken) return is_taken;
  if (*is_taken) return false;

  Outcome outcome{.file = file, .status = Status{}, .site = site};
  if (subject.record.op == Op::kSymlink) {
    const auto found = job.calls.status(file);
    if (!found) return found.error();
    if (!*found || (*found)->kind != subject.facts.kind) return false;
    Result<bool> same = is_same_symlink(job, file, *outcome.status);
    if (!same || !*same) return same;
  } else {
    if (subject.facts.kind != Kind::kFile) return false;
    if (subject.record.op == Op::kLink && !subject.facts.has_content) return false;
    const auto same = job.if_same_bytes(file);
    if (!same) return same.error();
    if (!*same) return false;
    outcome.status = *same;
    outcome.sent = *job.content();
  }
  outcome.version = outcome.status->version;
  if (subject.record.op == Op::kLink) {
    outcome = {};
  } else if (outcome.sent && outcome.status->mtime != subject.mtime && !job.is_dry_run()) {
    // As a store would. Without the right to, their mtime stands.
    const auto touched = job.session.remote.set_attributes(
        subject.record.author, job.calls.fid(file), {.mtime = subject.mtime});
    if (remote_error::is_transient(touched.code())) return touched.error();
    if (touched) outcome.status = *touched;
  }
  job.calls.observed(site, {file});
  if (const Result<> finished = job.finish(outcome); !finished) return finished.error();
  return true;
}

Result<> resume_make(Job& job) {
  const Site site = site_of(job.intent.place());
  const bool was_storing = job.intent.file() != 0;
  if (was_storing) {
    const auto undone =
        settle_unlink(job, site, job.intent.file(), version_of(job.intent.version()));
    if (!undone) return undone.error();
  }
  const Result<Sighting> seen = job.look(site, 0);
  if (!seen) return seen.error();
  const std::uint64_t file = was_storing ? job.intent.file() : seen->entry.file;
  auto found = job.calls.status(file);
  if (!found) return found.error();
  const Result<bool> is_ours = !*found ? false : was_storing ? true : recognise(job, file, **found);
  if (!is_ours) return is_ours.error();
  if (!*is_ours) {
    job.start_over();
    return {};
  }

  Outcome outcome = made_outcome(job, file, **found);
  if (was_storing) {
    const Result<Outcome> stored = judge_overwrite(job, **found);
    if (!stored) return stored.error();
    outcome.effect = stored->effect;
    outcome.version = stored->version;
    outcome.sent = stored->sent;
  } else if (job.subject.record.op != Op::kLink && job.subject.facts.kind == Kind::kFile) {
    outcome.effect = Outcome::Effect::kContentPending;
  }
  job.calls.observed(site, seen->entry);
  return job.finish(outcome);
}

}  // namespace roamfs::replay
