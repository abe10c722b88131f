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
  const Result<Snapshot> content = job.content();
  if (!content) return content.error();
  if (job.may_stage && !content->in_place && can_stage(file, *dir)) return stage(job, site, file);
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
