// Content that is stored under a hidden name first, so that no one sees a part of it.
#include "replay/aside.h"
#include "replay/claims.h"
#include "replay/content.h"
#include "replay/notes.h"
#include "replay/steps.h"

namespace roamfs::replay {
namespace {

// Unlike a rename, a link fails if the name has been taken.
Result<Outcome> link_into_place(Job& job, const Site& incoming, const Site& site) {
  if (const Result<> secured = secure_guards(job, site); !secured) return secured.error();
  const Result<Made> made = job.calls.link(site, job.intent.file());
  Result<> done = made ? confirm_step(job, site, made->dir) : made.error();
  if (done) done = job.calls.remove(incoming);
  if (!done) return done.error();
  return Outcome{.site = site, .conflict = conflict_of(job.intent)};
}

}  // namespace

Result<> stage(Job& job, state::Intent intent, std::uint32_t mode) {
  const Subject& subject = job.subject;
  const Site site = site_of(intent.place());
  const Result<Snapshot> content = job.content();
  if (!content) return content.error();
  if (Result<> written = job.intend(intent); !written) return written;

  const Site incoming = site.sibling(job.hidden.incoming);
  const AttrChange attrs{.mode = mode, .mtime = subject.mtime};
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
  Result<Outcome> outcome = intent.victim() != 0 ? replace_checked(job, incoming, {made->fid.file})
                                                 : link_into_place(job, incoming, site);
  if (!outcome) return outcome.error();
  if (outcome->site->place == site.place && intent.victim() != 0) outcome->site.reset();
  outcome->file = made->fid.file;
  outcome->status = *stored;
  outcome->version = stored->version;
  outcome->sent = *content;
  return job.finish(*outcome);
}

state::Intent intent_to_replace(const Site& site, std::uint64_t victim, const Status& status) {
  state::Intent intent = new_intent(state::Intent::STAGE, site);
  intent.set_victim(victim);
  intent.set_victim_mode(status.mode);
  assign(intent.mutable_victim_version(), status.version);
  return intent;
}

Result<> resume_stage(Job& job) {
  const Site site = site_of(job.intent.place());
  const Site incoming = site.sibling(job.hidden.incoming);
  const Result<Sighting> seen = job.look(incoming, 0);
  if (!seen) return seen.error();
  if (seen->entry.file != 0) {
    if (Result<> removed = job.calls.remove(incoming); !removed) return removed;
  }
  // With its hidden name gone, the new file lives only if it was put in place.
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
  if (placed->site->place != site.place || job.intent.victim() == 0) outcome->site = placed->site;
  for (const Site& changed : {site, *placed->site}) {
    const Result<Sighting> now = job.look(changed, 0);
    if (!now) return now.error();
    job.calls.observed(changed, now->entry);
  }
  return job.finish(*outcome);
}

}  // namespace roamfs::replay
