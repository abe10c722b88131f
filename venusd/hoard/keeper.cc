#include "venusd/hoard/keeper.h"

#include <algorithm>

#include "venusd/hoard/revalidation.h"
#include "venusd/hoard/stock.h"
#include "venusd/os/logging.h"
#include "venusd/state/modes.h"
#include "venusd/state/users.h"

namespace roamfs::hoard {
namespace {

constexpr int kRestPerWork = 4;
constexpr Duration kLongestRest = std::chrono::seconds(30);
constexpr std::size_t kMaxOutdated = 4096;  // With more, the rules are walked without a look.

}  // namespace

Keeper::Keeper(const Context& context, Chores& chores, RuleBook& rules, MissBook& misses)
    : context_(context),
      chores_(chores),
      rules_(rules),
      misses_(misses),
      next_walk_(context.clock.uptime() + context.options.walk_interval),
      subscription_(context.core.events().subscribe([this](const Event& event) {
        if (event.type != Event::Type::kMode) return;
        const std::lock_guard lock(mutex_);
        due_.reconnected = true;
      })) {}

void Keeper::tick() {
  if (context_.core.modes().chosen() == Mode::kDisconnected) return;
  const auto tokens = live_tokens();
  const Duration start = context_.clock.uptime();
  Due due;
  {
    const std::lock_guard lock(mutex_);
    due_.reconnected |=
        !std::includes(tokens_.begin(), tokens_.end(), tokens.begin(), tokens.end());
    tokens_ = tokens;
    if (running_ || start < rest_until_) return;
    due = std::exchange(due_, {});
    due.periodic = start >= next_walk_;
    if (due.periodic) next_walk_ = start + context_.options.walk_interval;
    if (!due.reconnected && !due.walk && !due.periodic && due.outdated.empty()) return;
    running_ = true;
  }
  chores_.post([this, due, start] {
    if (auto done = run(due); !done && done.code() != EINTR) {
      log_warning("cannot keep the hoard fresh: {}", done.error().describe());
    }
    const Duration end = context_.clock.uptime();
    const std::lock_guard lock(mutex_);
    rest_until_ = end + std::min(kLongestRest, (end - start) * kRestPerWork);
    running_ = false;
  });
}

void Keeper::outdated(std::span<const ObjectId> objects) {
  const std::lock_guard lock(mutex_);
  if (objects.empty()) {
    due_.reconnected = true;
  } else if (due_.outdated.size() + objects.size() > kMaxOutdated) {
    due_.walk = true;
  } else {
    due_.outdated.insert(due_.outdated.end(), objects.begin(), objects.end());
  }
}

void Keeper::walk_soon() {
  const std::lock_guard lock(mutex_);
  due_.walk = true;
}

Result<Coverage> Keeper::walk(const Caller& caller, const HoardWatch& watch) {
  const std::uint64_t edition = rules_.edition();
  auto survey = survey_rules(context_, caller, Sight::kServers, rules_.rules(caller.uid), watch);
  if (!survey) return survey.error();
  if (auto raised = rules_.raise(*survey, edition); !raised) return raised.error();
  if (edition != rules_.edition()) return walk(caller, watch);
  {
    const std::lock_guard lock(mutex_);
    passed_[caller.uid] = {survey->passed.begin(), survey->passed.end()};
  }
  return stock(context_, caller, *survey, watch);
}

std::set<std::pair<Author, std::string>> Keeper::live_tokens() const {
  std::set<std::pair<Author, std::string>> live;
  for (const Identity& identity : context_.core.users().all()) {
    if (context_.core.modes().reach(identity.author, {identity.cell}) != Reach::kNoToken) {
      live.emplace(identity.author, identity.cell);
    }
  }
  return live;
}

// The user's own login if it is live, else one that they made in a PAG.
Caller Keeper::caller_for(Uid user) const {
  const auto live = live_tokens();
  Caller caller{user};
  for (const Identity& identity : context_.core.users().all()) {
    if (identity.author.uid != user || !live.contains({identity.author, identity.cell})) continue;
    caller.pag = identity.pag;
    if (identity.pag == 0) break;
  }
  return caller;
}

Result<> Keeper::run(const Due& due) {
  if (due.reconnected) {
    if (auto done = revalidate(context_); !done) return done;
  }
  if (due.reconnected || due.periodic) {
    if (auto done = fetch_misses(); !done) return done;
  }
  const std::vector<Uid> users = rules_.users();
  if (users.empty()) return {};
  if (!due.reconnected && !due.periodic && !due.walk) {
    const auto concerned = concerns_rules(due.outdated);
    if (!concerned || !*concerned) return concerned.outcome();
  }
  for (const Uid user : users) {
    if (auto walked = walk(caller_for(user), {}); !walked) return walked.error();
  }
  // Files may have been moved out from under a rule.
  return due.periodic ? rules_.lower() : Result<>{};
}

Result<bool> Keeper::concerns_rules(const std::vector<ObjectId>& outdated) {
  {
    const std::lock_guard lock(mutex_);
    for (const auto& [user, passed] : passed_) {
      for (const ObjectId id : outdated) {
        if (passed.contains(id)) return true;
      }
    }
  }
  return context_.core.cache().with([&](Transaction& txn) -> Result<bool> {
    return std::any_of(outdated.begin(), outdated.end(), [&](ObjectId id) {
      const Object* object = txn.find(id);
      return object != nullptr && object->priority > 0;
    });
  });
}

Result<> Keeper::fetch_misses() {
  const auto misses = misses_.list(std::nullopt);
  if (!misses) return misses.error();
  std::set<Uid> users;
  for (const Miss& miss : *misses) {
    if (!miss.fetched) users.insert(miss.user);
  }
  for (const Uid user : users) {
    if (auto done = misses_.fetch(caller_for(user)); !done) return done;
  }
  return {};
}

}  // namespace roamfs::hoard
