#include "replay/survey.h"

#include <algorithm>
#include <condition_variable>
#include <set>
#include <thread>
#include <unordered_map>
#include <utility>

#include "replay/names.h"

namespace roamfs::replay {

struct Survey::Directory {
  struct Step {
    Version version;
    std::vector<NameEdit> edits;
  };

  // The place of `version` in the count of steps, which starts at the first listing.
  std::optional<std::uint64_t> position(const Version& version) const {
    return first ? version.steps_since(first->version) : std::nullopt;
  }

  bool covers(const Version& version) const {
    if (!first) return false;
    const auto wanted = position(version);
    return wanted ? *wanted <= exact : first->version.steps_since(version).has_value();
  }

  void apply(const std::vector<NameEdit>& edits) {
    for (const NameEdit& edit : edits) {
      if (edit.entry.file == 0) {
        names.erase(edit.name);
      } else {
        names[edit.name] = edit.entry;
      }
    }
  }

  void add_own(Step step) {
    if (!first) return unplaced.push_back(std::move(step));
    const auto at = position(step.version);
    if (!at || *at <= exact) return;
    apply(step.edits);
    ahead.emplace(*at, std::move(step.edits));
    advance();
  }

  // Takes in the steps of ours that follow on without a gap.
  void advance() {
    while (ahead.erase(exact + 1) > 0) ++exact;
  }

  // Notes the steps up to `reached` that were not ours, unless each shows as one new name.
  void note_strangers(const Listing& listing, std::uint64_t reached) {
    const auto own =
        static_cast<std::uint64_t>(std::distance(ahead.begin(), ahead.upper_bound(reached)));
    const auto appeared = static_cast<std::uint64_t>(std::ranges::count_if(
        listing.entries, [&](const RemoteEntry& entry) { return !names.contains(entry.name); }));
    if (reached - exact <= own + appeared + std::exchange(in_doubt, 0) + in_flight.size()) return;
    for (std::uint64_t step = exact + 1; step <= reached; ++step) {
      if (!ahead.contains(step)) unexplained.insert(step);
    }
  }

  void install(const Listing& listing) {
    if (covers(listing.status.version)) return;
    if (const auto reached = position(listing.status.version)) {
      note_strangers(listing, *reached);
      exact = *reached;
    } else {
      // The first listing, or the first since the volume was restored.
      ahead.clear();
      first = listing.status;
      exact = 0;
      unexplained.clear();
    }
    status = listing.status;
    names.clear();
    for (const RemoteEntry& entry : listing.entries) {
      names[entry.name] = {entry.file, entry.is_directory};
    }
    ahead.erase(ahead.begin(), ahead.upper_bound(exact));
    for (const auto& step : ahead) apply(step.second);
    advance();
    for (Step& step : std::exchange(unplaced, {})) add_own(std::move(step));
  }

  // Waits for the replies to the calls that other threads have sent.
  void await_replies(std::unique_lock<std::mutex>& lock, const std::function<bool()>& is_enough) {
    const std::uint64_t last = tickets;
    const auto is_awaited = [&](const auto& call) {
      return call.first <= last && call.second != std::this_thread::get_id();
    };
    changed.wait(lock, [&] { return is_enough() || std::ranges::none_of(in_flight, is_awaited); });
  }

  std::mutex mutex;  // Guards the rest.
  std::condition_variable changed;
  std::optional<Status> first;
  Status status;
  std::unordered_map<std::string, Entry> names;
  std::uint64_t exact = 0;  // No step up to this one is missing from `names`.
  std::map<std::uint64_t, std::vector<NameEdit>> ahead;  // Ours, beyond a gap. Also in `names`.
  std::vector<Step> unplaced;  // Ours, from before the first listing came.
  std::set<std::uint64_t> unexplained;
  std::map<std::uint64_t, std::thread::id> in_flight;  // By ticket.
  std::uint64_t tickets = 0;
  std::uint64_t in_doubt = 0;  // Calls of ours that got no reply.
  std::uint64_t epoch = 0;     // Of the last visit in which the server was asked.
  std::optional<std::thread::id> lister;
};

Survey::Change::Change(Survey& survey, const Fid& dir) : dir_(survey.followed(dir, false)) {
  if (!dir_) return;
  const std::lock_guard lock(dir_->mutex);
  ticket_ = ++dir_->tickets;
  dir_->in_flight.emplace(ticket_, std::this_thread::get_id());
}

Survey::Change::~Change() {
  if (!dir_) return;
  const std::lock_guard lock(dir_->mutex);
  dir_->in_flight.erase(ticket_);
  dir_->changed.notify_all();
}

void Survey::Change::done(const Status& dir, std::vector<NameEdit> edits) {
  if (!dir_) return;
  const std::lock_guard lock(dir_->mutex);
  dir_->add_own({dir.version, std::move(edits)});
}

void Survey::Change::failed(const Error& error) {
  if (!dir_ || error.code != remote_error::kInDoubt) return;
  const std::lock_guard lock(dir_->mutex);
  ++dir_->in_doubt;
}

Survey::Visit::Visit(Survey& survey) : survey_(survey) {
  const std::lock_guard lock(survey_.mutex_);
  ++survey_.visits_;
  ++survey_.epoch_;
}

Survey::Visit::~Visit() {
  const std::lock_guard lock(survey_.mutex_);
  if (--survey_.visits_ == 0) survey_.directories_.clear();
}

std::shared_ptr<Survey::Directory> Survey::followed(const Fid& dir, bool start) {
  const std::lock_guard lock(mutex_);
  if (const auto found = directories_.find(dir); found != directories_.end()) return found->second;
  return start ? directories_[dir] = std::make_shared<Directory>() : nullptr;
}

// One thread lists while the others wait to see whether that is enough for them too.
Result<> Survey::list_unless(const Asker& asker, const Fid& fid, Directory& dir,
                             const std::function<bool()>& is_enough) {
  const std::thread::id self = std::this_thread::get_id();
  std::unique_lock lock(dir.mutex);
  dir.await_replies(lock, is_enough);
  dir.changed.wait(lock, [&] { return dir.lister.value_or(self) == self || is_enough(); });
  if (is_enough()) return {};
  dir.lister = self;
  lock.unlock();
  const Result<Listing> listing = asker.remote.list(asker.who, fid);
  lock.lock();
  if (listing) {
    // Steps of ours that the listing shows must not be taken for someone else's.
    dir.await_replies(lock, [&] { return dir.covers(listing->status.version); });
    dir.install(*listing);
  }
  dir.lister.reset();
  dir.changed.notify_all();
  return listing.outcome();
}

Result<std::shared_ptr<Survey::Directory>> Survey::current(const Asker& asker, const Fid& dir) {
  const std::shared_ptr<Directory> known = followed(dir, true);
  const std::uint64_t epoch = (std::lock_guard(mutex_), epoch_);
  bool is_listed = false;
  {
    const std::lock_guard lock(known->mutex);
    if (known->epoch >= epoch) return known;
    is_listed = known->first.has_value();
  }
  const Result<> seen =
      is_listed ? refresh(asker, dir).outcome()
                : list_unless(asker, dir, *known, [&] { return known->first.has_value(); });
  if (!seen) return seen.error();
  const std::lock_guard lock(known->mutex);
  known->epoch = std::max(known->epoch, epoch);
  return known;
}

Result<Entry> Survey::find(const Asker& asker, const Fid& dir, const std::string& name) {
  const auto known = current(asker, dir);
  if (!known) return known.error();
  const std::lock_guard lock((*known)->mutex);
  const auto found = (*known)->names.find(name);
  return found == (*known)->names.end() ? Entry{} : found->second;
}

Result<std::vector<std::string>> Survey::names(const Asker& asker, const Fid& dir,
                                               std::optional<std::uint64_t> file) {
  const auto known = current(asker, dir);
  if (!known) return known.error();
  const std::lock_guard lock((*known)->mutex);
  std::vector<std::string> found;
  for (const auto& [name, entry] : (*known)->names) {
    if (!file || (entry.file == file && !is_transit_name(name))) found.push_back(name);
  }
  std::ranges::sort(found);
  return found;
}

Result<Status> Survey::status(const Asker& asker, const Fid& dir) {
  const auto known = current(asker, dir);
  if (!known) return known.error();
  const std::lock_guard lock((*known)->mutex);
  return (*known)->status;
}

std::optional<Timestamp> Survey::first_mtime(const Fid& dir) {
  const std::shared_ptr<Directory> known = followed(dir, false);
  if (!known) return std::nullopt;
  const std::lock_guard lock(known->mutex);
  return known->first ? std::optional(known->first->mtime) : std::nullopt;
}

void Survey::add_empty(const Fid& dir, const Status& status) {
  const std::shared_ptr<Directory> known = followed(dir, true);
  const std::uint64_t epoch = (std::lock_guard(mutex_), epoch_);
  const std::lock_guard lock(known->mutex);
  known->install({status, {}});
  known->epoch = epoch;
}

Result<> Survey::confirm(const Asker& asker, const Fid& dir, const Version& version) {
  const std::shared_ptr<Directory> known = followed(dir, true);
  return list_unless(asker, dir, *known, [&] { return known->covers(version); });
}

Result<Version> Survey::refresh(const Asker& asker, const Fid& dir) {
  const Result<Status> now = asker.remote.status(asker.who, dir);
  if (!now) {
    if (!remote_error::is_transient(now.code())) forget(dir);
    return now.error();
  }
  if (const Result<> seen = confirm(asker, dir, now->version); !seen) return seen.error();
  return now->version;
}

void Survey::forget(const Fid& dir) {
  const std::lock_guard lock(mutex_);
  directories_.erase(dir);
}

bool Survey::unexplained_between(const Fid& dir, const Version& first, const Version& last) {
  const std::shared_ptr<Directory> known = followed(dir, true);
  const std::lock_guard lock(known->mutex);
  const auto begin = known->position(first);
  const auto end = known->position(last);
  if (!begin || !end) return false;
  const auto next = known->unexplained.upper_bound(*begin);
  return next != known->unexplained.end() && *next < *end;
}

}  // namespace roamfs::replay
