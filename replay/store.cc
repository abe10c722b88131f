// New content for a file that the server has.
#include "replay/aside.h"
#include "replay/content.h"
#include "replay/notes.h"
#include "replay/steps.h"

namespace roamfs::replay {
namespace {

// Readers see the old content or the new, wherever this is cut.
Result<> stage(Job& job, const Site& site, const Status& file) {
  const Subject& subject = job.subject;
  const Result<Snapshot> content = job.content();
  if (!content) return content.error();
  state::Intent intent = new_intent(state::Intent::STAGE, site);
  intent.set_victim(subject.file);
  intent.set_victim_mode(file.mode);
  assign(intent.mutable_victim_version(), file.version);
  if (Result<> written = job.intend(intent); !written) return written;

  const Site incoming = site.sibling(job.hidden.incoming);
  const AttrChange attrs{.mode = subject.record.attrs.mode.value_or(file.mode),
                         .mtime = subject.mtime};
  const Result<Made> made = job.calls.create(incoming, attrs);
  if (made.code() == EACCES || made.code() == EFBIG) {
    job.may_stage = false;
    return look_again();
  }
  if (!made) return made.error();
  const Result<Status> stored =
      content->size == 0 ? made->status : job.calls.store(made->fid.file, *content, attrs);
  if (!stored) return stored.error();

  const auto print = fingerprint(*content, true);
  if (!print) return print.error();
  intent.set_file(made->fid.file);
  assign(intent.mutable_version(), stored->version);
  intent.set_mtime(to_seconds(subject.mtime));
  *intent.mutable_sent() = *print;
  if (Result<> written = job.intend(intent); !written) return written;
  Result<Outcome> outcome = replace_checked(job, incoming, {made->fid.file});
  if (!outcome) return outcome.error();
  if (outcome->site->place == site.place) outcome->site.reset();
  outcome->file = made->fid.file;
  outcome->status = *stored;
  outcome->version = stored->version;
  outcome->sent = *content;
  return job.finish(*outcome);
}

Result<> store_over(Job& job, const Site& site, const Status& file) {
  const auto dir = job.survey().status(job.calls.asker(), job.calls.fid(site.dir));
  if (!dir) return dir.error();
  if (job.may_stage && can_stage(file, *dir)) return stage(job, site, file);
  return overwrite(job, site, file.version);
}

Result<> store_despite(Job& job, const Site& site, std::uint64_t theirs, bool is_directory) {
  if (!is_directory) {
    const Result<bool> adopted = adopt_if_equal(job, site, theirs);
    if (!adopted || *adopted) return adopted.outcome();
  }
  return keep_both(job, report::Conflict::BOTH_CHANGED, site, theirs);
}

// True if the optimiser would have cancelled the store, had it not been tried. A file that may
// outlive its removal, or the rename over it, is mended first, unless there is no room for that.
bool is_needless(const Job& job, bool has_other_name) {
  const Subject& subject = job.subject;
  const std::optional<Error>& held = subject.record.held;
  if (!subject.is_doomed || (!held && !job.intent.pinned())) return false;
  return !(has_other_name || subject.is_replaced_later) ||
         (held && !remote_error::is_transient(held->code));
}

// False only if the server names someone else as the last to write it.
Result<bool> may_be_by_author(Job& job, const Status& found) {
  const std::string& author = job.subject.record.author.name;
  const auto writer =
      job.session.user_name(job.subject.facts.volume.root.volume.cell, found.last_writer);
  if (!writer) return writer.error();
  return writer->empty() || author.empty() || *writer == author;
}

// True if the file holds a first part of the intent's store, which then came after someone else's.
Result<bool> is_our_fragment(Job& job, const Status& found) {
  const Author& author = job.subject.record.author;
  const Fid fid = job.calls.fid(job.intent.file());
  if (found.size >= job.intent.sent().size() || found.mtime != from_seconds(job.intent.mtime()))
    return false;
  if (Result<bool> by_us = may_be_by_author(job, found); !by_us || !*by_us) return by_us;
  const auto there = download(job.journal(), job.session.remote, author, fid, found.size);
  if (!there) return there.error();
  if (there->status.version != found.version) return look_again();
  const Result<Snapshot> content = job.content();
  if (!content) return content.error();
  return same_start(*content->file, *there->content.file, found.size);
}

// A connected store has no hash. If its file looks unchanged, it is taken to be: a mistake here
// gives a needless conflict, and the opposite one would overwrite someone's work.
Result<bool> is_as_sent(const Job& job, const Snapshot& content) {
  const state::Fingerprint& sent = job.intent.sent();
  if (sent.has_hash()) return matches(sent, content);
  const auto now = fingerprint(content, false);
  if (!now) return now.error();
  return now->size() == sent.size() && now->head() == sent.head() &&
         job.subject.mtime == from_seconds(job.intent.mtime());
}

// True if the last change since the intent's version is its store, whole or cut short.
Result<bool> is_our_store(Job& job, const Status& found) {
  const state::Intent& intent = job.intent;
  const state::Fingerprint& sent = intent.sent();
  const std::uint64_t steps = found.version.steps_since(version_of(intent.version())).value_or(0);
  if (steps > 1) return is_our_fragment(job, found);
  if (steps == 0 || found.size > sent.size()) return false;
  const Author& author = job.subject.record.author;
  const Fid fid = job.calls.fid(intent.file());
  const auto there = download(job.journal(), job.session.remote, author, fid, found.size);
  if (!there) return there.error();
  if (there->status.version != found.version) return look_again();
  if (sent.has_hash() && found.size == sent.size()) return matches(sent, there->content);
  if (found.mtime != from_seconds(intent.mtime())) return false;
  if (Result<bool> by_us = may_be_by_author(job, found); !by_us || !*by_us) return by_us;

  const Result<Snapshot> content = job.content();
  if (!content) return content.error();
  Result<bool> still_have_it = is_as_sent(job, *content);
  if (!still_have_it) return still_have_it;
  if (*still_have_it) return same_start(*content->file, *there->content.file, found.size);
  const auto print = fingerprint(there->content, false);
  if (!print) return print.error();
  if (sent.head().starts_with(print->head())) return true;
  // Without a hash, a program may have changed it as it was sent.
  if (sent.has_hash()) return false;
  return same_start(*content->file, *there->content.file, found.size);
}

// The intent's content is on the server as `version`. It may no longer be all that is to be sent.
Result<Outcome> arrived_as(Job& job, const Version& version) {
  const Result<Snapshot> content = job.content();
  if (!content) return content.error();
  const Result<bool> is_current = matches(job.intent.sent(), *content);
  if (!is_current) return is_current.error();
  if (*is_current && from_seconds(job.intent.mtime()) == job.subject.mtime) {
    return Outcome{.version = version, .sent = *content};
  }
  return Outcome{.effect = Outcome::Effect::kContentPending, .version = version};
}

}  // namespace

Result<> replay_store(Job& job) {
  const Subject& subject = job.subject;
  const Outcome cancelled{.version = subject.record.expected, .sent = Snapshot{}};
  if (is_needless(job, true)) return job.finish(cancelled);
  // A file that an earlier try has left torn is mended where it is.
  if (subject.final_place && !job.intent.pinned()) {
    const Result<bool> is_lost = is_bound_for_nowhere(job, subject.final_place->dir);
    if (!is_lost) return is_lost.error();
    if (*is_lost) return orphan(job, "", false);
  }
  auto found = job.status(subject.file);
  if (!found) return found.error();
  std::optional<Status>& file = *found;
  if (file && file->kind != Kind::kFile) file.reset();  // A restored volume has reused the FID.
  const Result<Sighting> seen = job.look(subject.at, subject.file);
  if (!seen) return seen.error();
  if (is_needless(job, file && (seen->holder != Holder::kSame || file->links > 1)))
    return job.finish(cancelled);
  if (!file && seen->holder == Holder::kSame)
    return store_despite(job, subject.at, subject.file, true);

  // A file that we have left torn is mended wherever it is, whatever has its name now.
  const bool is_torn = file && job.intent.pinned() && file->version == subject.record.expected;
  const Holder holder =
      is_torn && seen->holder == Holder::kAnother ? Holder::kNothing : seen->holder;
  const bool has_moved = file && holder != Holder::kSame && holder != Holder::kAnother;
  const Result<Site> site = has_moved ? locate(job, subject.file, file->parent) : subject.at;
  if (!site) return site.error();
  if (site->name().empty()) file.reset();

  const StorePlan plan = plan_store(subject.record.expected,
                                    {holder, file ? std::optional(file->version) : std::nullopt});
  if (plan == StorePlan::kOrphanage) return orphan(job, "", false);
  if (plan == StorePlan::kCompareWithHolder) {
    return store_despite(job, subject.at, seen->entry.file, seen->entry.is_directory);
  }
  if (plan == StorePlan::kRestore) {
    const auto report = job.conflict(report::Conflict::RESTORED, subject.at, 0);
    return report ? make_at(job, subject.at, *report) : report.error();
  }
  if (plan == StorePlan::kStore && job.is_dry_run()) return job.finish({});
  if (plan == StorePlan::kStore) return store_over(job, *site, *file);
  return store_despite(job, *site, subject.file, false);
}

Result<> overwrite(Job& job, const Site& site, const Version& before) {
  const Subject& subject = job.subject;
  const Result<Snapshot> content = job.content();
  if (!content) return content.error();
  const auto print = fingerprint(*content, !job.is_direct());
  if (!print) return print.error();
  state::Intent intent = new_intent(state::Intent::OVERWRITE, site);
  intent.set_file(subject.file);
  assign(intent.mutable_version(), before);
  intent.set_mtime(to_seconds(subject.mtime));
  *intent.mutable_sent() = *print;
  if (Result<> written = job.intend(intent); !written) return written;

  if (!job.is_direct()) {
    // Nothing can guard a store in place, so the check comes as late as it can.
    const auto now = job.calls.status(subject.file);
    if (!now) return now.error();
    if (!*now || (*now)->version != before) {
      job.start_over();
      return look_again();
    }
  }
  const Result<Status> stored = job.calls.store(
      subject.file, *content, {.mode = subject.record.attrs.mode, .mtime = subject.mtime});
  if (!stored) return stored.error();
  Outcome outcome{.status = *stored, .version = stored->version, .sent = *content};
  if (!job.is_direct() && stored->version.steps_since(before) != 1U) {
    auto report = job.conflict(report::Conflict::OVERWROTE, site, 0);
    if (report) outcome.conflict = *report;
  }
  return job.finish(outcome);
}

Result<Outcome> judge_overwrite(Job& job, const Status& found) {
  const Result<bool> is_ours = is_our_store(job, found);
  if (!is_ours) return is_ours.error();
  if (*is_ours && found.size == job.intent.sent().size()) return arrived_as(job, found.version);
  return Outcome{.effect = Outcome::Effect::kContentPending,
                 .version = *is_ours ? found.version : version_of(job.intent.version())};
}

Result<> resume_overwrite(Job& job) {
  const auto found = job.calls.status(job.intent.file());
  if (!found) return found.error();
  if (*found) {
    Result<Outcome> outcome = judge_overwrite(job, **found);
    if (!outcome) return outcome.error();
    outcome->status = *found;
    if (outcome->version != version_of(job.intent.version())) return job.finish(*outcome);
  }
  job.start_over();
  return {};
}

Result<> resume_stage(Job& job) {
  const Site site = site_of(job.intent.place());
  const Site incoming = site.sibling(job.hidden.incoming);
  const Result<Sighting> seen = job.look(incoming, 0);
  if (!seen) return seen.error();
  if (seen->entry.file != 0) {
    if (Result<> removed = job.calls.remove(incoming); !removed) return removed;
  }
  // With its hidden name gone, the new file lives only if the rename was done.
  const auto found = job.calls.status(job.intent.file());
  if (!found) return found.error();
  if (!*found) {
    if (Result<> undone = undo_replace(job); !undone) return undone;
    job.start_over();
    return {};
  }
  const Result<Outcome> placed = settle_replace(job);
  if (!placed) return placed.error();
  Result<Outcome> outcome = arrived_as(job, version_of(job.intent.version()));
  if (!outcome) return outcome.error();
  outcome->file = job.intent.file();
  outcome->status = *found;
  outcome->conflict = placed->conflict;
  if (placed->site->place != site.place) outcome->site = placed->site;
  for (const Site& changed : {site, *placed->site}) {
    const Result<Sighting> now = job.look(changed, 0);
    if (!now) return now.error();
    job.calls.observed(changed, now->entry);
  }
  return job.finish(*outcome);
}

}  // namespace roamfs::replay
