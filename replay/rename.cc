// Rename. The server's own replaces its target silently, so it is never given one that may be new.
#include <tuple>

#include "replay/aside.h"
#include "replay/claims.h"
#include "replay/notes.h"
#include "replay/steps.h"

namespace roamfs::replay {
namespace {

Result<> finish_rename(Job& job, Outcome outcome) {
  for (const Site& site : {job.subject.at, site_of(job.intent.place()), *outcome.site}) {
    const Result<Sighting> now = job.look(site, 0);
    if (!now) return now.error();
    job.calls.observed(site, now->entry);
  }
  return job.finish(std::move(outcome));
}

// Another laptop must not be about to rename a file over the name that is given up here. No other
// laptop knows a file that was made on this trip.
Result<> claim_source(Job& job) {
  const Subject& subject = job.subject;
  return subject.record.seen ? claim(job, subject.at, subject.file).outcome() : Result<>();
}

// Within a directory, a link takes a free name or fails.
Result<> relink(Job& job, const Site& target, std::optional<report::Conflict> conflict) {
  const Subject& subject = job.subject;
  state::Intent intent = new_intent(state::Intent::RELINK, target, std::move(conflict));
  intent.set_file(subject.file);
  if (Result<> written = job.intend(intent); !written) return written;
  if (Result<> claimed = claim_source(job); !claimed) return claimed;
  const Result<Made> made = job.calls.link(target, subject.file);
  if (made.code() == EXDEV) return look_again();
  if (!made) return made.error();
  if (Result<> seen = confirm_step(job, target, made->dir); !seen) return seen;
  const Result<Entry> source = job.calls.find(subject.at);
  if (!source) return source.error();

  const bool they_moved_it = source->file != subject.file;
  Result<> unlinked =
      unlink_checked(job, they_moved_it ? target : subject.at, subject.file, std::nullopt);
  if (!unlinked) return unlinked;
  if (they_moved_it) return look_again();
  return job.finish({.site = target, .conflict = conflict_of(job.intent)});
}

// A directory replaces only an empty one, so it needs no guard.
Result<Outcome> move_directory(Job& job, const Site& target, Entry moved) {
  const Result<Renamed> renamed = job.calls.rename(job.subject.at, target, moved);
  if (!renamed) return renamed.error();
  return Outcome{.site = target, .conflict = conflict_of(job.intent)};
}

Result<> move_to(Job& job, const Site& target, const std::optional<Status>& victim,
                 std::optional<report::Conflict> conflict) {
  const Subject& subject = job.subject;
  const Entry moved{subject.file, subject.facts.kind == Kind::kDirectory};
  const bool stays_inside = subject.at.dir == target.dir;
  if (subject.at.place == target.place) return job.finish({});
  if (subject.facts.kind == Kind::kFile && !victim && stays_inside)
    return relink(job, target, std::move(conflict));

  state::Intent intent = new_intent(state::Intent::MOVE, target, std::move(conflict));
  intent.set_file(subject.file);
  intent.set_victim_is_placeholder(!victim);
  if (victim) {
    intent.set_victim(subject.victim);
    assign(intent.mutable_victim_version(), victim->version);
  }
  if (Result<> written = job.intend(intent); !written) return written;
  // A file that has a second name cannot leave its directory, so the server itself heeds a claim.
  if (!moved.is_directory && (stays_inside || subject.facts.kind != Kind::kFile)) {
    if (Result<> claimed = claim_source(job); !claimed) return claimed;
  }
  if (stays_inside && !moved.is_directory) {
    const Result<Outcome> outcome = replace_checked(job, subject.at, moved);
    return outcome ? job.finish(*outcome) : outcome.error();
  }

  // The server goes by the name, so the look at the source must be recent.
  const Fid source_dir = job.calls.fid(subject.at.dir);
  const Result<Version> before = job.survey().refresh(job.calls.asker(), source_dir);
  if (!before) return before.error();
  const Result<Entry> source = job.calls.find(subject.at);
  if (!source) return source.error();
  if (source->file != subject.file) return look_again();
  const Result<Outcome> outcome = moved.is_directory ? move_directory(job, target, moved)
                                                     : replace_checked(job, subject.at, moved);
  if (outcome.code() == EXDEV && !job.is_wary()) return look_again();
  if (!outcome) return outcome.error();
  // If they put another file under the source's name at the last moment, that is what has moved.
  const Result<Version> after = job.survey().refresh(job.calls.asker(), source_dir);
  if (after && !job.survey().unexplained_between(job.calls.asker(), source_dir, *before, *after)) {
    return job.finish(*outcome);
  }
  job.survey().forget(job.calls.fid(target.dir));
  return finish_rename(job, *outcome);
}

Result<> let_theirs_stand(Job& job, const Sighting& source, const std::string& cause) {
  const Subject& subject = job.subject;
  Outcome outcome{.effect = Outcome::Effect::kDropped};
  if (!subject.makes_way || source.entry.file != 0) {
    const auto kind =
        subject.makes_way ? report::Conflict::NOT_REMOVED : report::Conflict::NOT_RENAMED;
    auto report = job.conflict(kind, subject.at, source.entry.file);
    if (!report) return report.error();
    if (!subject.makes_way) report->set_cause(cause);
    outcome.conflict = *report;
  }
  if (source.entry.file == subject.file) outcome.site = subject.at;
  job.calls.observed(subject.at, source.entry);
  return job.finish(outcome);
}

struct RenameSighting {
  Sighting source;
  Sighting target;
  std::optional<Status> victim;
  RenameView view;
};

Result<RenameSighting> look_at_rename(Job& job) {
  const Subject& subject = job.subject;
  const Result<Sighting> source = job.look(subject.at, subject.file);
  if (!source) return source.error();
  const Result<Sighting> target = job.look(subject.to, subject.victim);
  if (!target) return target.error();
  RenameSighting seen{*source, *target};
  seen.view = {.source = source->holder,
               .target = target->holder,
               .target_is_directory = target->entry.is_directory,
               .already_there = target->entry.file == subject.file};
  for (auto [holder, site, file] : {std::tuple(&seen.view.source, &subject.at, subject.file),
                                    std::tuple(&seen.view.target, &subject.to, subject.victim)}) {
    const Result<bool> contested =
        *holder == Holder::kSame ? is_contested(job, *site, file) : false;
    if (!contested) return contested.error();
    if (*contested) *holder = Holder::kAnother;
  }
  // A restored volume may have given our file's FID to a symlink, which a first pass cannot link
  // to.
  if (job.is_wary() && seen.view.source == Holder::kSame && subject.facts.kind == Kind::kFile) {
    const auto file = job.status(subject.file);
    if (!file) return file.error();
    if (*file && (*file)->kind != Kind::kFile) seen.view.source = Holder::kAnother;
  }
  const Result<bool> is_lost = is_bound_for_nowhere(job, subject.to.place.dir);
  if (!is_lost) return is_lost.error();
  if (*is_lost) seen.view.target = Holder::kNoParent;

  if (seen.view.target == Holder::kSame) {
    const auto victim = job.status(subject.victim);
    if (!victim) return victim.error();
    if (!*victim) return look_again();
    seen.victim = *victim;
    seen.view.target_version = seen.victim->version;
    const Result<bool> is_empty =
        target->entry.is_directory ? job.is_empty_directory(subject.record.replaced, subject.victim)
                                   : true;
    if (!is_empty) return is_empty.error();
    if (!*is_empty) seen.view.target = Holder::kAnother;
  }
  if (subject.makes_way && source->holder == Holder::kSame) {
    const auto file = job.status(subject.file);
    if (!file) return file.error();
    seen.view.displaces_their_edit = *file && (*file)->version != subject.record.seen;
  }
  return seen;
}

}  // namespace

Result<> replay_rename(Job& job) {
  const Subject& subject = job.subject;
  if (subject.file == 0) return job.finish({.effect = Outcome::Effect::kDropped});
  if (subject.at.place == subject.to.place)
    return job.finish({.effect = Outcome::Effect::kDropped});
  const Result<RenameSighting> seen = look_at_rename(job);
  if (!seen) return seen.error();
  const RenamePlan plan = plan_rename(subject.record.expected, seen->view);
  if (seen->view.target == Holder::kNoParent && subject.is_stored_later && !subject.is_doomed &&
      (!subject.final_place || subject.final_place->dir == subject.to.place.dir)) {
    return orphan(job, "", false);
  }
  switch (plan) {
    case RenamePlan::kRename:
      return move_to(job, subject.to, std::nullopt, std::nullopt);
    case RenamePlan::kReplace:
      return move_to(job, subject.to, seen->victim, std::nullopt);
    case RenamePlan::kNothingToDo:
      job.calls.observed(subject.at, seen->source.entry);
      job.calls.observed(subject.to, seen->target.entry);
      return job.finish({});
    case RenamePlan::kTheirsStands:
      return let_theirs_stand(job, seen->source, "it was moved, replaced or removed on the server");
    case RenamePlan::kNoTarget:
      return let_theirs_stand(job, seen->source, "the directory that you moved it to is gone");
    case RenamePlan::kKeepBoth:
      break;
  }
  const auto report =
      job.conflict(report::Conflict::TARGET_CHANGED, subject.to, seen->target.entry.file);
  if (!report) return report.error();
  const Result<Site> site = job.free_name(subject.to, kRenSuffix);
  if (!site) return site.error();
  job.calls.observed(subject.to, seen->target.entry);
  return move_to(job, *site, std::nullopt, *report);
}

Result<> resume_move(Job& job) {
  const Site target = site_of(job.intent.place());
  const Site ours =
      job.intent.yielded_to().empty() ? target : target.sibling(job.intent.yielded_to());
  for (const Site& site : {target, ours}) {
    const Result<Sighting> seen = job.look(site, job.intent.file());
    if (!seen) return seen.error();
    if (seen->holder != Holder::kSame) continue;
    const Result<Outcome> outcome = settle_replace(job);
    return outcome ? finish_rename(job, *outcome) : outcome.error();
  }
  if (Result<> undone = undo_replace(job); !undone) return undone;
  job.start_over();
  return {};
}

Result<> resume_relink(Job& job) {
  const Subject& subject = job.subject;
  const Site target = site_of(job.intent.place());
  const Result<bool> settled = settle_unlink(job, subject.at, subject.file, std::nullopt);
  if (!settled) return settled.error();
  const Result<Sighting> linked = job.look(target, subject.file);
  if (!linked) return linked.error();
  if (linked->holder != Holder::kSame) {
    job.start_over();
    return {};
  }
  const Result<Entry> source = job.calls.find(subject.at);
  if (!source) return source.error();
  if (source->file == subject.file) {
    const Result<bool> contested = is_contested(job, subject.at, subject.file);
    if (!contested) return contested.error();
    // If another laptop has claimed the file meanwhile, the new name goes again.
    if (*contested) {
      Result<> undone = unlink_checked(job, target, subject.file, std::nullopt);
      if (undone) job.start_over();
      return undone;
    }
    Result<> unlinked = claim_source(job);
    if (unlinked) unlinked = unlink_checked(job, subject.at, subject.file, std::nullopt);
    if (!unlinked) return unlinked;
  }
  return finish_rename(job, {.site = target, .conflict = conflict_of(job.intent)});
}

}  // namespace roamfs::replay
