// On Shelf::kHoard, the key is "<uid>/<path>" and the value "1 <priority> <recursive> <mounts>".
#include "venusd/hoard/rule_book.h"

#include <fmt/core.h>

#include <sstream>

#include "venusd/os/logging.h"

namespace roamfs::hoard {
namespace {

std::string rule_key(Uid user, const HoardRule& rule) {
  return fmt::format("{}/{}", raw(user), rule.path);
}

bool weakens(const HoardRule& next, const HoardRule& old) {
  return next.priority < old.priority || (old.recursive && !next.recursive) ||
         (old.follow_mounts && !next.follow_mounts);
}

}  // namespace

Result<> RuleBook::load() {
  std::vector<Note> notes;
  auto read =
      context_.core.cache().update([&](Transaction& txn) { notes = txn.notes(Shelf::kHoard, ""); });
  if (!read) return read;
  const std::lock_guard lock(mutex_);
  for (const Note& note : notes) {
    const std::size_t slash = note.key.find('/');
    HoardRule rule{.path = note.key.substr(slash + 1)};
    std::uint32_t user = 0;
    int version = 0;
    std::istringstream text(note.key.substr(0, slash) + ' ' + note.value);
    text >> user >> version >> rule.priority >> rule.recursive >> rule.follow_mounts;
    if (text && version == 1) {
      rules_[Uid{user}][rule.path] = rule;
    } else {
      log_warning("a hoard rule of user {} cannot be read, and is passed over", user);
    }
  }
  return {};
}

std::vector<Uid> RuleBook::users() const {
  const std::lock_guard lock(mutex_);
  std::vector<Uid> users;
  for (const auto& [user, rules] : rules_) {
    if (!rules.empty()) users.push_back(user);
  }
  return users;
}

std::vector<HoardRule> RuleBook::rules(Uid user) const {
  const std::lock_guard lock(mutex_);
  std::vector<HoardRule> rules;
  if (const auto found = rules_.find(user); found != rules_.end()) {
    for (const auto& [path, rule] : found->second) rules.push_back(rule);
  }
  return rules;
}

Result<> RuleBook::put(Uid user, const std::vector<HoardRule>& rules, const Survey& survey) {
  const std::lock_guard changing(changing_);
  Cache& cache = context_.core.cache();
  auto done = cache.update([&](Transaction& txn) {
    for (const HoardRule& rule : rules) {
      txn.put_note(
          Shelf::kHoard, rule_key(user, rule),
          fmt::format("1 {} {:d} {:d}", rule.priority, rule.recursive, rule.follow_mounts));
    }
  });
  if (!done) return done;
  bool weakened = false;
  {
    const std::lock_guard lock(mutex_);
    for (const HoardRule& rule : rules) {
      HoardRule& stored = rules_[user].try_emplace(rule.path, rule).first->second;
      weakened |= weakens(rule, std::exchange(stored, rule));
    }
  }
  done = raise_now(survey);
  if (done && weakened) {
    ++edition_;
    done = lower_now();
  }
  return done ? cache.sync() : done;
}

Result<> RuleBook::drop(Uid user, const std::vector<HoardRule>& rules) {
  const std::lock_guard changing(changing_);
  Cache& cache = context_.core.cache();
  auto done = cache.update([&](Transaction& txn) {
    for (const HoardRule& rule : rules) txn.erase_note(Shelf::kHoard, rule_key(user, rule));
  });
  if (!done) return done;
  {
    const std::lock_guard lock(mutex_);
    for (const HoardRule& rule : rules) rules_[user].erase(rule.path);
  }
  ++edition_;
  done = lower_now();
  return done ? cache.sync() : done;
}

Result<> RuleBook::raise(const Survey& survey, std::uint64_t edition) {
  const std::lock_guard changing(changing_);
  return edition == edition_ ? raise_now(survey) : Result<>{};
}

Result<> RuleBook::lower() {
  const std::lock_guard changing(changing_);
  return lower_now();
}

Result<> RuleBook::raise_now(const Survey& survey) {
  for (auto next = survey.priorities.begin(); next != survey.priorities.end();) {
    auto done = context_.core.cache().update([&](Transaction& txn) {
      for (std::size_t count = 0; count < kObjectsPerStep && next != survey.priorities.end();
           ++count, ++next) {
        const Object* object = txn.find(next->first);
        if (object != nullptr && object->priority < next->second) {
          txn.edit(next->first).priority = next->second;
        }
      }
    });
    if (!done) return done;
  }
  return {};
}

// Rights play no part here: a pin outlasts its owner's logout.
Result<> RuleBook::lower_now() {
  std::vector<HoardRule> all;
  for (const Uid user : users()) {
    for (HoardRule& rule : rules(user)) all.push_back(std::move(rule));
  }
  const auto survey = survey_rules(context_, {}, Sight::kUnguarded, all);
  if (!survey) return survey.error();
  const auto given = [&](ObjectId id) {
    const auto found = survey->priorities.find(id);
    return found == survey->priorities.end() ? 0 : found->second;
  };
  for (std::vector<ObjectId> ids{ObjectId::kNone}; !ids.empty();) {
    if (auto go = context_.go_on(); !go) return go;
    auto done = context_.core.cache().update([&](Transaction& txn) {
      ids = txn.objects_after(ids.back(), kObjectsPerStep);
      for (const ObjectId id : ids) {
        const Object* object = txn.find(id);
        if (object == nullptr || object->priority <= given(id)) continue;
        // Its directory counts too, as it may be newer than the survey.
        const std::int32_t due = std::max(given(id), given(txn.parent(*object)));
        if (object->priority > due) txn.edit(id).priority = due;
      }
    });
    if (!done) return done;
  }
  return {};
}

}  // namespace roamfs::hoard
