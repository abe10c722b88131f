#include "replay/aside.h"

#include "replay/claims.h"
#include "replay/notes.h"
#include "roamfs/escape.h"

namespace roamfs::replay {
namespace {

struct Aside {
  Site site;
  Entry entry;
  std::optional<Status> status;  // Absent if there is nothing aside.
};

Result<Aside> find_aside(Job& job, const Site& beside) {
  Aside aside{beside.sibling(job.hidden.aside)};
  const Result<Sighting> seen = job.look(aside.site, 0);
  if (!seen) return seen.error();
  aside.entry = seen->entry;
  const auto status = job.calls.status(aside.entry.file);
  if (!status) return status.error();
  aside.status = *status;
  return aside;
}

bool is_unchanged(const state::Intent& intent, const Aside& aside) {
  if (intent.victim_is_placeholder()) return aside.status->size == 0;
  return aside.entry.file == intent.victim() &&
         aside.status->version == version_of(intent.victim_version());
}

// For a report that stands beside the one that the record may end with.
Result<> report_now(Job& job, report::Conflict report) {
  return job.journal().transact([&](Ledger& ledger) {
    fill_paths(ledger, report);
    job.conflict_keys.push_back(put_conflict(ledger, report));
  });
}

// Gives what is aside its name again, or one with a suffix if that has been taken meanwhile.
Result<> put_back(Job& job, const Aside& aside, const Site& home) {
  const Result<Entry> holder = job.calls.find(home);
  if (!holder) return holder.error();
  const bool has_other_name = !aside.entry.is_directory && aside.status->links > 1;
  if (holder->file != 0 && has_other_name) return job.calls.remove(aside.site);

  const Result<Site> site = holder->file == 0 ? home : job.free_name(home, kRenSuffix);
  if (!site) return site.error();
  if (holder->file != 0) {
    auto report = job.conflict(report::Conflict::OVERWROTE, home, aside.entry.file);
    if (!report) return report.error();
    report->set_cause("the version that was caught in between is " + escape(site->name()));
    if (Result<> noted = report_now(job, *report); !noted) return noted;
  }
  if (aside.status->kind != Kind::kFile)
    return job.calls.rename(aside.site, *site, aside.entry).outcome();
  // Unlike a rename, a link cannot replace anything.
  if (const Result<Made> made = job.calls.link(*site, aside.entry.file); !made) return made.error();
  return job.calls.remove(aside.site);
}

Result<> unlink_unguarded(Job& job, const Site& site, std::uint64_t file,
                          const std::optional<Version>& version) {
  const auto seen = job.survey().refresh(job.calls.asker(), job.calls.fid(site.dir));
  if (!seen) return seen.error();
  const Result<Entry> entry = job.calls.find(site);
  if (!entry) return entry.error();
  const auto status = job.calls.status(file);
  if (!status) return status.error();
  if (entry->file != file || !*status || (version && (*status)->version != version)) {
    return look_again();
  }
  return job.calls.remove(site);
}

// Gives the victim its hidden name, which claims it too. For a name that was free, the victim is an
// empty file that reserves it. False if there can be no hidden name.
Result<bool> secure_victim(Job& job, const Site& target) {
  const Site aside = target.sibling(job.hidden.aside);
  const bool reserves = job.intent.victim_is_placeholder();
  Result<Made> made = reserves ? job.calls.create(aside, {.mode = 0644})
                               : job.calls.link(aside, job.intent.victim());
  if (forbids_hidden_name(made.code())) return false;
  if (made.code() == EISDIR) {
    const auto claimed = claim(job, target, job.intent.victim());
    return claimed ? Result(false) : claimed.error();
  }
  if (made && reserves) made = job.calls.link(target, made->fid.file);
  if (made.code() == EXDEV) return look_again();
  const Result<> checked = made ? check_claim(job, target, made->fid.file, *made) : made.error();
  if (!checked) return checked.error();
  if (!is_unchanged(job.intent, {aside, {made->fid.file}, made->status})) return look_again();
  // The file that is staged for an edit must still be a true copy.
  if (job.subject.record.op == Op::kStore &&
      (made->status.links != 2 || made->status.mode != job.intent.victim_mode())) {
    return look_again();
  }
  return true;
}

Result<Version> check_victim_unguarded(Job& job, const Site& target) {
  Result<Version> dir = job.survey().refresh(job.calls.asker(), job.calls.fid(target.dir));
  if (!dir) return dir;
  dir = job.survey().exact_version(job.calls.fid(target.dir));
  const Result<Entry> holder = job.calls.find(target);
  if (!holder) return holder.error();
  const auto status = job.calls.status(holder->file);
  if (!status) return status.error();
  if (holder->file != job.intent.victim()) return look_again();
  if (*status && !is_unchanged(job.intent, {target, *holder, *status})) return look_again();
  return dir;
}

// They changed the victim just before our rename: it gets its name back.
Result<> yield_name(Job& job, const Aside& aside, const Site& target) {
  Result<Entry> reserved = Entry{};
  if (!job.intent.yielded_to().empty())
    reserved = job.calls.find(target.sibling(job.intent.yielded_to()));
  if (!reserved) return reserved.error();
  if (reserved->file != job.intent.file()) {
    const bool is_store = job.intent.step() == state::Intent::STAGE;
    auto report =
        job.conflict(is_store ? report::Conflict::BOTH_CHANGED : report::Conflict::TARGET_CHANGED,
                     target, aside.entry.file);
    if (!report) return report.error();
    const Result<Site> site = job.free_name(target, kRenSuffix);
    if (!site) return site.error();
    state::Intent next = job.intent;
    next.set_yielded_to(site->name());
    assign(report->mutable_ours(), *site);
    *next.mutable_conflict() = *report;
    if (Result<> written = job.intend(next); !written) return written;
    Result<> named = job.calls.link(*site, job.intent.file()).outcome();
    if (named.code() == EISDIR)
      named = job.calls.rename(target, *site, {job.intent.file()}).outcome();
    if (!named) return named;
  }
  return job.calls.rename(aside.site, target, aside.entry).outcome();
}

}  // namespace

Result<> unlink_checked(Job& job, const Site& site, std::uint64_t file,
                        const std::optional<Version>& version) {
  const Result<Renamed> moved = job.calls.rename(site, site.sibling(job.hidden.aside), {file});
  if (forbids_hidden_name(moved.code())) return unlink_unguarded(job, site, file, version);
  if (!moved) return moved.error();
  if (Result<> seen = confirm_step(job, site, moved->to_dir); !seen) return seen;
  if (Result<> released = release_claims(job); !released) return released;
  const Result<bool> dropped = settle_unlink(job, site, file, version);
  if (!dropped) return dropped.error();
  return *dropped ? Result<>() : look_again();
}

Result<bool> settle_unlink(Job& job, const Site& site, std::uint64_t file,
                           const std::optional<Version>& version) {
  const Result<Aside> aside = find_aside(job, site);
  if (!aside) return aside.error();
  if (!aside->status) return false;
  const bool drops = aside->entry.file == file && (!version || aside->status->version == version);
  const Result<> settled = drops ? job.calls.remove(aside->site) : put_back(job, *aside, site);
  if (!settled) return settled.error();
  return drops;
}

Result<Outcome> replace_checked(Job& job, const Site& from, Entry moved) {
  const Site target = site_of(job.intent.place());
  const auto secured = secure_victim(job, target);
  if (!secured) return secured.error();
  const Result<Version> checked =
      *secured ? job.checked_as_of : check_victim_unguarded(job, target);
  if (!checked) return checked.error();
  if (const Result<> guarded = secure_guards(job, target); !guarded) return guarded.error();
  const Result<Entry> source = job.calls.find(from);
  if (!source) return source.error();
  if (source->file != moved.file) return look_again();

  const Result<Renamed> renamed = job.calls.rename(from, target, moved);
  if (!renamed) return renamed.error();
  if (const Result<> seen = confirm_step(job, target, renamed->to_dir); !seen) return seen.error();
  // Another file that they renamed over the victim since the check had no hidden name.
  if (job.survey().unexplained_between(job.calls.asker(), job.calls.fid(target.dir), *checked,
                                       renamed->to_dir.version)) {
    auto report = job.conflict(report::Conflict::OVERWROTE, target, 0);
    if (!report) return report.error();
    if (const Result<> noted = report_now(job, *report); !noted) return noted.error();
  }
  return settle_replace(job);
}

Result<Outcome> settle_replace(Job& job) {
  const Site target = site_of(job.intent.place());
  const Result<Aside> aside = find_aside(job, target);
  if (!aside) return aside.error();
  if (aside->status) {
    const Result<Entry> holder = job.calls.find(target);
    if (!holder) return holder.error();
    const bool is_needless = is_unchanged(job.intent, *aside) || aside->status->links > 1;
    const Result<> settled = is_needless                         ? job.calls.remove(aside->site)
                             : holder->file == job.intent.file() ? yield_name(job, *aside, target)
                                                                 : put_back(job, *aside, target);
    if (!settled) return settled.error();
  }
  if (!job.intent.yielded_to().empty()) {
    const Result<Sighting> ours =
        job.look(target.sibling(job.intent.yielded_to()), job.intent.file());
    if (!ours) return ours.error();
    if (ours->holder != Holder::kSame) return Outcome{.site = target};
    return Outcome{.site = target.sibling(job.intent.yielded_to()),
                   .conflict = conflict_of(job.intent)};
  }
  return Outcome{.site = target, .conflict = conflict_of(job.intent)};
}

Result<> undo_replace(Job& job) {
  const Site target = site_of(job.intent.place());
  const Result<Aside> aside = find_aside(job, target);
  if (!aside) return aside.error();
  if (!aside->status) return {};
  if (!is_unchanged(job.intent, *aside) && aside->status->links == 1) {
    return put_back(job, *aside, target);
  }
  const Result<Entry> holder = job.calls.find(target);
  if (!holder) return holder.error();
  if (job.intent.victim_is_placeholder() && is_unchanged(job.intent, *aside) &&
      holder->file == aside->entry.file) {
    if (Result<> freed = job.calls.remove(target); !freed) return freed;
    return undo_replace(job);
  }
  return job.calls.remove(aside->site);
}

}  // namespace roamfs::replay
