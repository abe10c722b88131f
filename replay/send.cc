// Takes one record through its passes.
#include <fmt/core.h>

#include "replay/aside.h"
#include "replay/claims.h"
#include "replay/family.h"
#include "replay/notes.h"
#include "replay/steps.h"
#include "roamfs/escape.h"

namespace roamfs::replay {
namespace {

// A conflict after a cut takes four. Only a name that never stops changing takes them all.
constexpr int kMostPasses = 24;

Result<> set_attributes(Job& job, const AttrChange& attrs) {
  const Subject& subject = job.subject;
  if (Result<> written = job.intend({}); !written) return written;
  const Result<Status> set =
      job.session.remote.set_attributes(subject.record.author, job.calls.fid(subject.file), attrs);
  return set ? job.finish({.status = *set}) : set.error();
}

Result<> replay_setattr(Job& job) {
  const Subject& subject = job.subject;
  Record record = subject.record;
  if (subject.is_stored_later) record.attrs.mtime.reset();
  const auto found = job.calls.status(subject.file);
  if (!found) return found.error();
  if (!*found) {
    // What became of the file is, or will be, in the report of another record.
    const bool is_moot = subject.file == 0 || subject.is_stored_later || subject.is_doomed;
    return is_moot ? job.finish({.effect = Outcome::Effect::kDropped})
                   : job.drop(report::Conflict::ATTRIBUTES_DROPPED, subject.at, 0,
                              "it was removed or replaced on the server");
  }
  switch (plan_setattr(record, **found)) {
    case SetattrPlan::kDrop:
      if (subject.is_doomed) return job.finish({.effect = Outcome::Effect::kDropped});
      return job.drop(report::Conflict::ATTRIBUTES_DROPPED, subject.at, subject.file, "");
    case SetattrPlan::kNothingToDo:
      // A directory's mtime must still be noted, or an earlier record's would be set afterwards.
      if (subject.facts.kind != Kind::kDirectory) return job.finish({.status = *found});
      break;
    case SetattrPlan::kApply:
      break;
  }
  return set_attributes(job, record.attrs);
}

Result<> resume_unlink(Job& job) {
  const Result<bool> dropped = settle_unlink(job, site_of(job.intent.place()), job.intent.victim(),
                                             version_of(job.intent.victim_version()));
  if (!dropped) return dropped.error();
  const Result<Sighting> now = job.look(job.subject.at, 0);
  if (!now) return now.error();
  // If the rules decided anew, those of a family would take our removal for someone else's.
  const bool is_done = job.subject.record.op == Op::kRemove && now->holder == Holder::kNothing;
  if (*dropped || is_done) {
    job.calls.observed(job.subject.at, now->entry);
    return job.finish({});
  }
  job.start_over();
  return {};
}

Result<> resume(Job& job) {
  if (Result<> swept = sweep_claims(job); !swept) return swept;
  switch (job.intent.step()) {
    case state::Intent::CLAIM:
      job.start_over();
      return {};
    case state::Intent::MAKE:
      return resume_make(job);
    case state::Intent::OVERWRITE:
      return resume_overwrite(job);
    case state::Intent::STAGE:
      return resume_stage(job);
    case state::Intent::MOVE:
      return resume_move(job);
    case state::Intent::RELINK:
      return resume_relink(job);
    default:
      return resume_unlink(job);
  }
}

std::string refusal_cause(const Error& error) {
  if (error.code == remote_error::kVolumeGone) return "its volume was deleted";
  if (error.code == EACCES) return "you no longer have the rights";
  if (error.code == ELOOP) return "it would now be moved into itself";
  return "the server said: " + std::generic_category().message(error.code);
}

bool has_unsettled_step(const Job& job) { return job.intent.step() != state::Intent::REPEATABLE; }

}  // namespace

Result<> apply_rules(Job& job) {
  if (!job.is_admitted) return job.stand_back();
  const bool is_needless = is_hold(job.subject.record, job.subject.facts) && !job.intent.pinned();
  if (is_needless && !job.treatment.sends_unchanged) return job.finish({});
  if (job.is_wary()) {
    const Result<bool> fits = guards_hold(job);
    if (!fits || !*fits) return fits ? job.stand_back() : fits.error();
  }
  switch (job.subject.record.op) {
    case Op::kStore:
      return replay_store(job);
    case Op::kSetattr:
      return replay_setattr(job);
    case Op::kRemove:
      return replay_remove(job);
    case Op::kRmdir:
      return replay_rmdir(job);
    case Op::kRename:
      return replay_rename(job);
    default:
      return replay_make(job);
  }
}

Result<> salvage(Job& job, const Error& refusal, bool locally) {
  const Subject& subject = job.subject;
  if (subject.removal || !job.is_admitted) return job.stand_back();
  job.treatment = {.orphans_as = job.treatment.orphans_as};
  const Op op = subject.record.op;
  const std::string cause = refusal_cause(refusal);
  if (makes_object(op) || op == Op::kStore) return orphan(job, cause, locally);
  const auto kind = op == Op::kRename ? report::Conflict::NOT_RENAMED : report::Conflict::REFUSED;
  auto report = job.conflict(kind, subject.at, 0);
  if (!report) return report.error();
  report->set_cause(cause);
  Outcome outcome{.effect = Outcome::Effect::kDropped, .conflict = *report};
  if (op == Op::kRename) outcome.site = subject.at;
  return job.finish(outcome);
}

Result<> replay_record(Job& job) {
  std::optional<Error> refusal;
  std::optional<Error> setback;  // Holds the record, once what it had begun is cleared away.
  int refusals = 0;
  for (int pass = 0; pass < kMostPasses; ++pass) {
    const bool resumes = has_unsettled_step(job);
    if (setback && !resumes) return *setback;
    if (pass > 0 || resumes) {
      if (Result<> reloaded = job.next_pass(); !reloaded) return reloaded;
    }
    Result<> result = resumes   ? resume(job)
                      : refusal ? salvage(job, *refusal, refusals > 1)
                                : apply_rules(job);
    if (job.is_finished || job.stands_back) return {};
    if (result) continue;
    const Failure failure = classify(result.code());
    if (failure == Failure::kHold) {
      if (resumes || remote_error::is_transient(result.code())) return result;
      setback = result.error();
    } else if (failure == Failure::kRefusal) {
      if (resumes) {
        job.claims.clear();
        job.card.reset();
        job.start_over();
      }
      if (!refusal) refusal = result.error();
      refusals += !resumes || refusals == 0 ? 1 : 0;
    }
  }
  return Error{EAGAIN, "it keeps changing on the server; it will be tried again"};
}

Result<> send_directly(Job& job) {
  const Subject& subject = job.subject;
  const Record& record = subject.record;
  const bool is_placeless =
      changes_names(record.op) &&
      (subject.at.dir == 0 || (record.op == Op::kRename && subject.to.dir == 0));
  if (is_placeless || (subject.file == 0 && !makes_object(record.op)))
    return Error{remote_error::kObjectGone};
  if (record.op == Op::kSetattr) return set_attributes(job, record.attrs);
  if (record.op == Op::kStore) {
    const auto& known = subject.facts.server;
    return overwrite(job, subject.at, known ? known->version : record.expected.value_or(Version{}));
  }
  if (record.op == Op::kRename) {
    state::Intent intent = new_intent(state::Intent::MOVE, subject.to);
    intent.set_file(subject.file);
    if (Result<> written = job.intend(intent); !written) return written;
    const Entry moved{subject.file, subject.facts.kind == Kind::kDirectory};
    const Result<Renamed> renamed = job.calls.rename(subject.at, subject.to, moved);
    return renamed ? job.finish({}) : renamed.error();
  }
  if (!removes_name(record.op)) return make_at(job, subject.at, std::nullopt);
  if (Result<> written = job.intend(new_intent(state::Intent::REPEATABLE, subject.at)); !written) {
    return written;
  }
  const Result<> removed =
      record.op == Op::kRmdir ? job.calls.remove_dir(subject.at) : job.calls.remove(subject.at);
  return removed ? job.finish({}) : removed;
}

std::optional<Error> obstacle(const Job& job) {
  const Record& record = job.subject.record;
  const VolumeId& volume = job.subject.facts.volume.root.volume;
  const bool is_known =
      decode<state::Intent>(record.intent) && state::Intent::Step_IsValid(job.intent.step());
  if (!record.intent.empty() && !is_known) {
    return Error{EPROTO, "a newer RoamFS began to send it; upgrade, or save it with: afs export"};
  }
  if (!job.session.remote.has_token(record.author, volume.cell))
    return Error{remote_error::kNoToken};
  if (!job.session.remote.reachable(volume)) return Error{remote_error::kUnreachable};
  if (job.session.has_given_up(volume)) return Error{remote_error::kVolumeBusy};
  return std::nullopt;
}

Error explain(const Job& job, const Error& error) {
  return explain(job.subject.record.author, job.subject.facts.volume, error);
}

Error explain(const Author& author, const VolumeInfo& volume, const Error& error) {
  const std::string name = escape(volume.name);
  const auto say = [&](std::string message) { return Error{error.code, std::move(message)}; };
  switch (error.code) {
    case remote_error::kNoToken:
      return say(fmt::format("{} has no valid token. Next: kinit, then afs login {}",
                             escape(author.name), escape(volume.root.volume.cell)));
    case remote_error::kUnreachable:
    case remote_error::kInDoubt:
      return say(fmt::format(
          "the server of volume {} does not answer; it is sent when that returns", name));
    case remote_error::kVolumeBusy:
      return say(fmt::format("volume {} is busy or offline; it is sent when that ends", name));
    case EDQUOT:
      return say(fmt::format(
          "volume {} is over its quota. Next: free some space (see afs quota), then afs sync",
          name));
    case ENOSPC:
      return say(
          fmt::format("the disk that holds volume {}, or the cache, is full. Next: free some "
                      "space, then afs sync",
                      name));
    case EFBIG:
      return say("its directory is full. Next: remove some names from it, then afs sync");
    default:
      return say(error.describe());
  }
}

}  // namespace roamfs::replay
