// Stores in place, and finding out how far one got that was cut.
#include "replay/content.h"
#include "replay/notes.h"
#include "replay/steps.h"

namespace roamfs::replay {
namespace {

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

}  // namespace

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

}  // namespace roamfs::replay
