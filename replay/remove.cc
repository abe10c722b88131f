// Remove and rmdir.
#include "replay/aside.h"
#include "replay/claims.h"
#include "replay/notes.h"
#include "replay/steps.h"

namespace roamfs::replay {
namespace {

Result<> already_gone(Job& job) {
  job.calls.observed(job.subject.at, {});
  return job.finish({});
}

Result<> leave_in_place(Job& job, const Entry& theirs, const std::string& cause) {
  job.calls.observed(job.subject.at, theirs);
  return job.drop(report::Conflict::NOT_REMOVED, job.subject.at, theirs.file, cause);
}

}  // namespace

Result<> replay_remove(Job& job) {
  const Subject& subject = job.subject;
  if (subject.file == 0) return job.finish({.effect = Outcome::Effect::kDropped});
  const Result<Sighting> seen = job.look(subject.at, subject.file);
  if (!seen) return seen.error();
  const Result<bool> contested =
      seen->holder == Holder::kSame ? is_contested(job, subject.at, subject.file) : false;
  if (!contested) return contested.error();
  if (*contested) return leave_in_place(job, seen->entry, kContestedCause);
  const std::optional<Version>& expected = subject.record.expected;
  const auto found = job.status(seen->holder == Holder::kSame && expected ? subject.file : 0);
  if (!found) return found.error();

  switch (plan_remove(expected, seen->holder,
                      *found ? std::optional((*found)->version) : std::nullopt)) {
    case RemovePlan::kNothingToDo:
      return already_gone(job);
    case RemovePlan::kKeep:
      return leave_in_place(job, seen->entry, expected ? "" : "its version was never cached");
    case RemovePlan::kRemove:
      break;
  }
  state::Intent intent = new_intent(state::Intent::UNLINK, subject.at);
  intent.set_victim(subject.file);
  assign(intent.mutable_victim_version(), (*found)->version);
  if (Result<> written = job.intend(intent); !written) return written;
  if (const auto claimed = claim(job, subject.at, subject.file); !claimed) return claimed.error();
  const Result<> removed = unlink_checked(job, subject.at, subject.file, expected);
  return removed ? job.finish({}) : removed;
}

Result<> replay_rmdir(Job& job) {
  const Subject& subject = job.subject;
  if (subject.file == 0) return job.finish({.effect = Outcome::Effect::kDropped});
  const Result<Sighting> seen = job.look(subject.at, subject.file);
  if (!seen) return seen.error();
  const RemovePlan plan = plan_rmdir(seen->holder);
  if (plan == RemovePlan::kNothingToDo) return already_gone(job);
  if (plan == RemovePlan::kKeep) return leave_in_place(job, seen->entry, "");
  const Result<bool> is_empty = job.is_empty_directory(subject.record.object, subject.file);
  if (!is_empty) return is_empty.error();
  if (!*is_empty) return leave_in_place(job, seen->entry, "it is not empty on the server");

  if (Result<> written = job.intend(new_intent(state::Intent::REPEATABLE, subject.at)); !written) {
    return written;
  }
  // The server goes by the name, so the look at it must be recent.
  const auto fresh = job.survey().refresh(job.calls.asker(), job.calls.fid(subject.at.dir));
  if (!fresh) return fresh.error();
  const Result<Entry> entry = job.calls.find(subject.at);
  if (!entry) return entry.error();
  if (entry->file != subject.file) return look_again();
  const Result<> removed = job.calls.remove_dir(subject.at);
  return removed ? job.finish({}) : removed;
}

}  // namespace roamfs::replay
