// New content for a file that the server has.
#include "replay/claims.h"
#include "replay/notes.h"
#include "replay/steps.h"

namespace roamfs::replay {
namespace {

// Where no name can be added, the server's lock keeps two replays apart. It has no owner, and it
// may be a program's or be left from a cut, so it is only waited for as long as a store takes to
// begin. The check before our store then finds the other.
Result<> overwrite_unclaimed(Job& job, const Site& site, const Version& version, bool is_our_lock) {
  constexpr int kMostPauses = 12;
  const auto lock = [&](LockRequest request) {
    return job.session.remote.lock(job.subject.record.author, job.calls.fid(job.subject.file),
                                   request);
  };
  Result<> locked = lock(LockRequest::kExclusive);
  for (int pauses = 0; locked.code() == EAGAIN && !is_our_lock && pauses < kMostPauses; ++pauses) {
    job.session.shared.executor.pause(std::chrono::milliseconds(250));
    locked = lock(LockRequest::kExclusive);
  }
  if (remote_error::is_transient(locked.code())) return locked;
  Result<> stored = overwrite(job, site, version);
  if (locked) static_cast<void>(lock(LockRequest::kRelease));  // Otherwise it lapses.
  return stored;
}

Result<> store_over(Job& job, const Site& site, const Status& file) {
  const auto dir = job.survey().status(job.calls.asker(), job.calls.fid(site.dir));
  if (!dir) return dir.error();
  const Result<Snapshot> content = job.content();
  if (!content) return content.error();
  if (job.may_stage && !content->in_place && can_stage(file, *dir)) {
    return stage(job, intent_to_replace(site, job.subject.file, file),
                 job.subject.record.attrs.mode.value_or(file.mode));
  }
  if (Result<> written = job.intend(new_intent(state::Intent::CLAIM, site)); !written)
    return written;
  const auto links = claim(job, site, job.subject.file);
  if (!links) return links.error();
  // The name that ruled staging out may have been another laptop's claim.
  if (*links && **links != file.links + 1) return look_again();
  if (Result<> guarded = secure_guards(job, site); !guarded) return guarded;
  return *links ? overwrite(job, site, file.version)
                : overwrite_unclaimed(job, site, file.version, content->in_place);
}

// The later store does all that this one would, and mends what a cut of this one has torn.
Result<> leave_to_later_store(Job& job) {
  const Result<> passed_on = job.journal().transact([&](Ledger& ledger) {
    const Record* later = ledger.record(job.subject.anothers_store);
    if (later == nullptr || !job.intent.pinned() || !later->intent.empty()) return;
    Record heir = *later;
    heir.intent = job.intent.SerializeAsString();
    if (!heir.attrs.mode) heir.attrs.mode = job.subject.record.attrs.mode;
    ledger.rewrite(heir);
  });
  return passed_on ? job.finish({}) : Error{EIO, passed_on.error().describe()};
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
  if (subject.anothers_store != Seq::kNone && !job.is_dry_run()) return leave_to_later_store(job);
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
  if (plan != StorePlan::kStore) return store_despite(job, *site, subject.file, false);
  const Result<bool> contested = is_contested(job, *site, subject.file);
  if (!contested) return contested.error();
  if (*contested) return keep_both(job, report::Conflict::BOTH_CHANGED, *site, subject.file);
  return store_over(job, *site, *file);
}

}  // namespace roamfs::replay
