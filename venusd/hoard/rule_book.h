// Everyone's rules, and the priorities that they give to cached objects.
#pragma once

#include <cstdint>
#include <map>
#include <mutex>
#include <string>
#include <vector>

#include "venusd/hoard/survey.h"

namespace roamfs::hoard {

// Thread-safe. An object has the highest priority that any rule of any user gives it.
class RuleBook {
 public:
  explicit RuleBook(const Context& context) : context_(context) {}

  Result<> load();

  // These never wait for a transaction.
  std::vector<Uid> users() const;
  std::vector<HoardRule> rules(Uid user) const;
  // Rises whenever a rule is dropped or weakened.
  std::uint64_t edition() const { return edition_; }

  // The rules are durable when these return. `survey` is of `rules`.
  Result<> put(Uid user, const std::vector<HoardRule>& rules, const Survey& survey);
  Result<> drop(Uid user, const std::vector<HoardRule>& rules);

  // Raises priorities to those of a survey of the rules of `edition`, unless that is over.
  Result<> raise(const Survey& survey, std::uint64_t edition);
  // Lowers the priorities that no rule gives any more. It looks at every cached object.
  Result<> lower();

 private:
  Result<> raise_now(const Survey& survey);
  Result<> lower_now();

  const Context& context_;
  std::mutex changing_;  // Held while rules or priorities change. Taken first.
  std::atomic<std::uint64_t> edition_ = 0;
  mutable std::mutex mutex_;
  std::map<Uid, std::map<std::string, HoardRule>> rules_;
};

}  // namespace roamfs::hoard
