#include "replay/claims.h"

#include <algorithm>
#include <set>

namespace roamfs::replay {
namespace {

// A claim lasts about four round trips. The pauses double, and add up to about six seconds.
constexpr Duration kFirstPause{10};
constexpr Duration kLongestPause{500};
constexpr int kMostPauses = 17;

// The claims of other laptops in the directory: to `file`, or with none to any.
std::vector<std::string> rival_claims(Job& job, const Site& site,
                                      std::optional<std::uint64_t> file) {
  std::vector<std::string> rivals;
  for (const auto& [name, entry] : job.survey().hidden_names(job.calls.fid(site.dir))) {
    if (!is_claim_name(name) || is_hidden_by(name, job.session.shared.client_id)) continue;
    if (!file || entry.file == file || is_claim_of(name, *file)) rivals.push_back(name);
  }
  return rivals;
}

std::vector<std::string> live_claims(Job& job, std::vector<std::string> names) {
  std::erase_if(names,
                [&](const auto& name) { return job.session.shared.stale_claims.contains(name); });
  return names;
}

// Returns once each of the claims `names` is gone or has come to count as stale.
Result<> await_claims(Job& job, const Site& site, std::vector<std::string> names) {
  Duration pause = kFirstPause;
  for (int pauses = 0; pauses < kMostPauses; ++pauses) {
    const auto present = job.survey().hidden_names(job.calls.fid(site.dir));
    std::erase_if(names, [&](const std::string& name) { return !present.contains(name); });
    names = live_claims(job, std::move(names));
    if (names.empty()) return {};
    job.session.shared.executor.pause(pause);
    pause = std::min(pause * 2, kLongestPause);
    const auto seen = job.survey().refresh(job.calls.asker(), job.calls.fid(site.dir));
    if (!seen) return seen.error();
  }
  for (const std::string& name : names) job.session.shared.stale_claims.add(name);
  return {};
}

// The server counts links one call at a time, so the count tells whose claim came first.
Result<bool> came_first(Job& job, const Site& site, const Made& linked) {
  if (linked.status.links == 2) return true;
  const auto names =
      job.survey().names(job.calls.asker(), job.calls.fid(site.dir), linked.fid.file);
  if (!names) return names.error();
  return linked.status.links == names->size() + 1;
}

// A name that may no longer be removed is no reason to keep the record.
Result<> remove_hidden(Job& job, const Site& site) {
  Result<> removed = job.calls.remove(site);
  return !removed && classify(removed.code()) == Failure::kHold ? removed : Result<>();
}

}  // namespace

bool forbids_hidden_name(int code) {
  return code == EACCES || code == EDQUOT || code == ENOSPC || code == EFBIG;
}

Result<bool> is_contested(Job& job, const Site& site, std::uint64_t file) {
  if (site.dir == 0 || rival_claims(job, site, file).empty()) return false;
  const std::vector<std::string> live = live_claims(job, rival_claims(job, site, file));
  if (live.empty() || job.is_dry_run()) return !job.session.is_settling;
  const Result<> waited = await_claims(job, site, live);
  return waited ? look_again() : waited.error();
}

Result<std::optional<std::uint32_t>> claim(Job& job, const Site& site, std::uint64_t file) {
  // A file that could not be rid of the name again must not be given it.
  const auto dir = job.survey().status(job.calls.asker(), job.calls.fid(site.dir));
  if (!dir) return dir.error();
  if ((dir->rights & right::kDelete) == 0) return std::optional<std::uint32_t>();

  const Site name = site.sibling(job.hidden.claim(file));
  job.claims.push_back(name);
  Result<Made> made = job.calls.link(name, file);
  // A symlink cannot be linked to, so an empty file stands for it.
  if (made.code() == EISDIR) made = job.calls.create(name, {.mode = 0600});
  if (forbids_hidden_name(made.code())) {
    job.claims.pop_back();
    return std::optional<std::uint32_t>();
  }
  if (made.code() == EXDEV) return look_again();
  const Result<> checked = made ? check_claim(job, site, file, *made) : made.error();
  if (!checked) return checked.error();
  return std::optional(made->status.links);
}

Result<> check_claim(Job& job, const Site& site, std::uint64_t file, const Made& linked) {
  if (Result<> seen = confirm_step(job, site, linked.dir); !seen) return seen;
  job.checked_as_of = job.survey().exact_version(job.calls.fid(site.dir));
  const Result<Entry> holder = job.calls.find(site);
  if (!holder) return holder.error();
  if (holder->file != file) return look_again();
  std::vector<std::string> rivals = rival_claims(job, site, file);
  if (job.session.is_settling) rivals = live_claims(job, std::move(rivals));
  if (rivals.empty()) return {};
  const Result<bool> is_first = linked.fid.file == file ? came_first(job, site, linked) : false;
  if (!is_first) return is_first.error();
  return *is_first ? Result<>() : look_again();
}

Result<bool> guards_hold(Job& job) {
  for (const Expectation& guard : job.treatment.guards) {
    const Result<Sighting> seen = job.look(guard.site, guard.file);
    if (!seen) return seen.error();
    if (seen->entry.file != guard.file) return false;
    if (guard.file == 0) continue;
    const auto status = job.calls.status(guard.file);
    if (!status) return status.error();
    if (!*status || (*status)->version != guard.version) return false;
    const Result<bool> contested =
        job.claims.empty() ? is_contested(job, guard.site, guard.file) : false;
    if (!contested || *contested) return contested ? Result(false) : contested;
  }
  return true;
}

Result<> secure_guards(Job& job, const Site& site) {
  std::set<std::uint64_t> dirs;
  for (const Expectation& guard : job.treatment.guards) {
    dirs.insert(guard.site.dir);
    if (guard.file == 0 || guard.site.dir != site.dir) continue;
    if (const auto claimed = claim(job, guard.site, guard.file); !claimed) return claimed.error();
  }
  for (const std::uint64_t dir : dirs) {
    const auto seen = job.survey().refresh(job.calls.asker(), job.calls.fid(dir));
    if (!seen) return seen.error();
  }
  const Result<bool> fits = guards_hold(job);
  return !fits ? fits.error() : *fits ? Result<>() : look_again();
}

Result<> confirm_step(Job& job, const Site& site, const Status& dir) {
  if (Result<> seen = job.calls.confirm(site, dir); !seen) return seen;
  if (job.card || live_claims(job, rival_claims(job, site, std::nullopt)).empty()) return {};
  job.card = site.sibling(job.hidden.card);
  const Result<Made> made = job.calls.create(*job.card, {.mode = 0600});
  if (!forbids_hidden_name(made.code())) return made.outcome();
  job.card.reset();
  return {};
}

Result<> release_claims(Job& job) {
  for (; !job.claims.empty(); job.claims.pop_back()) {
    if (Result<> removed = remove_hidden(job, job.claims.back()); !removed) return removed;
  }
  return {};
}

Result<> withdraw_card(Job& job) {
  if (!job.card) return {};
  // The claims that must see the card are those that were there at our last step.
  Result<> done = job.survey().refresh(job.calls.asker(), job.calls.fid(job.card->dir)).outcome();
  if (done) done = await_claims(job, *job.card, rival_claims(job, *job.card, std::nullopt));
  if (!remote_error::is_transient(done.code())) done = remove_hidden(job, *job.card);
  if (done) job.card.reset();
  return done;
}

Result<> sweep_claims(Job& job) {
  job.claims.clear();
  job.card.reset();
  std::vector<Site> dirs{site_of(job.intent.place())};
  if (job.subject.at.dir != dirs.front().dir) dirs.push_back(job.subject.at);
  for (const Site& dir : dirs) {
    const Result<Sighting> seen = job.look(dir, 0);
    if (!seen && classify(seen.code()) == Failure::kHold) return seen.error();
    if (!seen || seen->holder == Holder::kNoParent) continue;
    for (const auto& [name, entry] : job.survey().hidden_names(job.calls.fid(dir.dir))) {
      if (name == job.hidden.card) {
        job.card = dir.sibling(name);
      } else if (name.starts_with(job.hidden.extra_prefix)) {
        job.claims.push_back(dir.sibling(name));
      }
    }
  }
  const Result<> released = release_claims(job);
  return released ? withdraw_card(job) : released;
}

}  // namespace roamfs::replay
