// Decides when the cache is revalidated, the rules are walked and misses are fetched.
#pragma once

#include <mutex>
#include <set>
#include <span>
#include <string>
#include <vector>

#include "venusd/hoard/chores.h"
#include "venusd/hoard/miss_book.h"
#include "venusd/hoard/rule_book.h"
#include "venusd/state/events.h"

namespace roamfs::hoard {

// Thread-safe. One round runs at a time, and rests in proportion to its length, so that neither a
// flapping link nor a busy colleague keeps it running. The references must outlive it.
class Keeper {
 public:
  Keeper(const Context& context, Chores& chores, RuleBook& rules, MissBook& misses);

  // None of these waits, and only `tick` may enter the cache.
  void tick();
  void outdated(std::span<const ObjectId> objects);
  void walk_soon();

  // Fetches what the caller's rules cover, now.
  Result<Coverage> walk(const Caller& caller, const HoardWatch& watch);

 private:
  struct Due {
    bool reconnected = false;
    bool walk = false;
    bool periodic = false;
    std::vector<ObjectId> outdated;
  };

  std::set<std::pair<Author, std::string>> live_tokens() const;
  Caller caller_for(Uid user) const;
  Result<> run(const Due& due);
  Result<bool> concerns_rules(const std::vector<ObjectId>& outdated);
  Result<> fetch_misses();

  const Context& context_;
  Chores& chores_;
  RuleBook& rules_;
  MissBook& misses_;

  std::mutex mutex_;
  Due due_{.reconnected = true};
  bool running_ = false;
  Duration rest_until_{0};
  Duration next_walk_;
  std::set<std::pair<Author, std::string>> tokens_;
  std::map<Uid, std::set<ObjectId>> passed_;  // By the last walk.
  Events::Subscription subscription_;
};

}  // namespace roamfs::hoard
