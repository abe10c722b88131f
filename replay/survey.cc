#include "replay/survey.h"

#include <algorithm>
#include <condition_variable>
#include <set>
#include <thread>
#include <unordered_map>
#include <unordered_set>
#include <utility>

#include "replay/names.h"
#include "replay/replayer.h"

namespace roamfs::replay {

struct Survey::Directory {
  struct Step {
    Version version;
    std::vector<NameEdit> edits;
  };
  // Steps of other clients between two listings, of which `count` left no new name behind.
  struct Strangers {
    std::set<std::uint64_t> steps;
    std::uint64_t count = 0;
    std::vector<std::uint64_t> vanished;  // Each that was only moved away explains one step.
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

  void add_name(const std::string& name, const Entry& entry) {
    names[name] = entry;
    if (is_staging_name(name)) hidden[name] = entry;
  }

  void apply(const std::vector<NameEdit>& edits) {
    for (const NameEdit& edit : edits) {
      if (edit.entry.file == 0) {
        names.erase(edit.name);
        hidden.erase(edit.name);
      } else {
        add_name(edit.name, edit.entry);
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

  // Notes the steps up to `reached` that were not ours, unless the listing explains them.
  void note_strangers(const Listing& listing, std::uint64_t reached) {
    const auto own =
        static_cast<std::uint64_t>(std::distance(ahead.begin(), ahead.upper_bound(reached)));
    if (reached - exact <= own) return;

    // A name that appears is one step, and so is a directory that goes.
    std::uint64_t explained = own + in_flight.size();
    std::unordered_map<std::string, Entry> gone = names;
    std::unordered_set<std::uint64_t> present;
    std::unordered_set<std::uint64_t> claimed;  // By other laptops.
    for (const auto& [name, entry] : hidden) {
      if (is_anothers(name) && is_claim_name(name)) claimed.insert(entry.file);
    }
    for (const RemoteEntry& entry : listing.entries) {
      present.insert(entry.file);
      if (const auto before = gone.extract(entry.name)) {
        // Another laptop has renamed a file over the one that it had claimed.
        const std::uint64_t file = before.mapped().file;
        if (file != entry.file && claimed.contains(file)) ++explained;
        continue;
      }
      if (is_anothers(entry.name)) return;
      ++explained;
    }
    Strangers strangers;
    for (const auto& [name, entry] : gone) {
      if (is_anothers(name)) return;
      if (present.contains(entry.file) || is_staging_name(name)) continue;
      entry.is_directory ? void(++explained) : strangers.vanished.push_back(entry.file);
    }
    strangers.count = reached - exact - std::min(explained, reached - exact);
    const std::uint64_t perhaps_ours = std::min(strangers.count, uncounted);
    uncounted -= perhaps_ours;
    strangers.count -= perhaps_ours;
    if (strangers.count == 0) return;
    for (std::uint64_t step = exact + 1; step <= reached; ++step) {
      if (!ahead.contains(step)) strangers.steps.insert(step);
    }
    unexplained.push_back(std::move(strangers));
  }

  // If such a name comes or goes, another laptop is replaying here. It takes many steps that leave
  // no trace, and it keeps off the names that we have claimed (see claims.h).
  bool is_anothers(const std::string& name) const {
    return is_staging_name(name) && !is_hidden_by(name, client_id);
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
    hidden.clear();
    for (const RemoteEntry& entry : listing.entries) {
      add_name(entry.name, {entry.file, entry.is_directory});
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

  std::string client_id;
  std::mutex mutex;  // Guards the rest.
  std::condition_variable changed;
  std::optional<Status> first;
  Status status;
  std::unordered_map<std::string, Entry> names;
  std::map<std::string, Entry> hidden;  // Those of `names` that replays have made.
  std::uint64_t exact = 0;              // No step up to this one is missing from `names`.
  std::map<std::uint64_t, std::vector<NameEdit>> ahead;  // Ours, beyond a gap. Also in `names`.
  std::vector<Step> unplaced;  // Ours, from before the first listing came.
  std::vector<Strangers> unexplained;
  std::map<std::uint64_t, std::thread::id> in_flight;  // By ticket.
  std::uint64_t tickets = 0;
  std::uint64_t uncounted = 0;  // Calls of ours that may have been steps, with no reply to say so.
  std::uint64_t epoch = 0;      // Of the last visit in which the server was asked.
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
  if (error.code == remote_error::kInDoubt) may_have_stepped();
}

void Survey::Change::may_have_stepped() {
  if (!dir_) return;
  const std::lock_guard lock(dir_->mutex);
  ++dir_->uncounted;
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
  if (!start) return nullptr;
  const std::shared_ptr<Directory> known = directories_[dir] = std::make_shared<Directory>();
  known->client_id = client_id_;
  return known;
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

std::map<std::string, Entry> Survey::hidden_names(const Fid& dir) {
  const std::shared_ptr<Directory> known = followed(dir, true);
  const std::lock_guard lock(known->mutex);
  return known->hidden;
}

Version Survey::exact_version(const Fid& dir) {
  const std::shared_ptr<Directory> known = followed(dir, true);
  const std::lock_guard lock(known->mutex);
  if (!known->first) return {};
  return {known->first->version.history, known->first->version.counter + known->exact};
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

bool Survey::unexplained_between(const Asker& asker, const Fid& dir, const Version& first,
                                 const Version& last) {
  const std::shared_ptr<Directory> known = followed(dir, true);
  std::vector<Directory::Strangers> between;
  {
    const std::lock_guard lock(known->mutex);
    const auto begin = known->position(first);
    const auto end = known->position(last);
    if (!begin || !end) return false;
    std::ranges::copy_if(known->unexplained, std::back_inserter(between), [&](const auto& some) {
      const auto next = some.steps.upper_bound(*begin);
      return next != some.steps.end() && *next < *end;
    });
  }
  const auto still_exists = [&](std::uint64_t file) {
    return static_cast<bool>(asker.remote.status(asker.who, {dir.volume, file}));
  };
  return std::ranges::any_of(between, [&](const Directory::Strangers& some) {
    return some.vanished.size() < some.count ||
           std::cmp_less(std::ranges::count_if(some.vanished, still_exists), some.count);
  });
}

}  // namespace roamfs::replay
