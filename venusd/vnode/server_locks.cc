#include "venusd/vnode/server_locks.h"

#include <vector>

#include "venusd/state/tasks.h"

namespace roamfs {
namespace {

// A server keeps a lock for five minutes.
constexpr std::chrono::seconds kRenewal{60};
constexpr std::chrono::seconds kRetry{5};

}  // namespace

ServerLocks::Held ServerLocks::get(ObjectId id) {
  const std::lock_guard lock(mutex_);
  const auto found = held_.find(id);
  Held held = found == held_.end() ? Held{} : found->second;
  // A server knows no owner, so a lock that may have lapsed is left to do so: it may be another's.
  if (context_.clock.uptime() >= held.due + 3 * kRenewal) held.granted = LockLevel::kNone;
  return held;
}

void ServerLocks::put(ObjectId id, const Held& held) {
  data_.set_granted(id, held.granted, held.caller.uid);
  const std::lock_guard lock(mutex_);
  held_[id] = held;
  if (held.level == LockLevel::kNone && held.granted == LockLevel::kNone) held_.erase(id);
}

std::optional<Standing> ServerLocks::lockable(const Caller& caller, ObjectId id) {
  std::optional<Standing> found;
  if (context_.modes.chosen() == Mode::kFetchOnly) return found;
  (void)context_.cache.update([&](Transaction& txn) {
    const Object* file = txn.find(id);
    if (file == nullptr || file->kind != Kind::kFile || file->fate != Fate::kNamed) return;
    Standing standing = standing_of(context_, txn, caller, *file);
    if (standing.online() && standing.fid && !txn.volume(file->volume).info.read_only) {
      found = std::move(standing);
    }
  });
  return found;
}

Result<> ServerLocks::acquire(const Standing& standing, Held& held) {
  held.granted = LockLevel::kNone;
  if (held.level == LockLevel::kNone) return {};
  Result<> locked = context_.foreground.lock(
      standing.who.author, *standing.fid,
      held.level == LockLevel::kShared ? LockRequest::kShared : LockRequest::kExclusive);
  if (locked) {
    held.granted = held.level;
    held.on_server = *standing.fid;
  }
  held.due = context_.clock.uptime() + (locked ? kRenewal : kRetry);
  return remote_error::is_transient(locked.code()) ? Result<>() : locked;
}

Result<> ServerLocks::set(const Caller& caller, ObjectId id, LockLevel level) {
  const auto one_at_a_time = changing_.lock(id);
  Held held = get(id);
  if (held.level == level) return {};
  if (level > held.level) data_.prepare(caller, id, level);
  if (level < held.level && held.granted != LockLevel::kNone) data_.send(id);
  if (level == held.granted || (level < held.granted && data_.is_unsent(id))) {
    held.level = level;
    if (level != LockLevel::kNone) held.caller = caller;
    put(id, held);
    return {};
  }
  return change(id, held, caller, level);
}

// A server cannot convert a lock, so the old one is given back first.
Result<> ServerLocks::change(ObjectId id, Held before, const Caller& caller, LockLevel level) {
  const bool is_granted = before.granted != LockLevel::kNone;
  if (const auto holder = is_granted ? lockable(before.caller, id) : std::nullopt) {
    (void)context_.foreground.lock(holder->who.author, before.on_server, LockRequest::kRelease);
  }
  Held after{.caller = caller, .level = level, .due = context_.clock.uptime() + kRetry};
  Result<> outcome;
  if (const auto standing = lockable(caller, id)) {
    outcome = acquire(*standing, after);
    if (!outcome) (void)acquire(*standing, after = before);
  }
  put(id, after);
  return outcome;
}

void ServerLocks::tick() {
  std::vector<ObjectId> due;
  {
    const std::lock_guard lock(mutex_);
    for (const auto& [id, held] : held_) {
      const bool has_work = held.due <= context_.clock.uptime() || held.granted > held.level;
      if (has_work && renewing_.insert(id).second) due.push_back(id);
    }
  }
  for (const ObjectId id : due) {
    context_.tasks.post([this, id] {
      renew(id);
      const std::lock_guard lock(mutex_);
      renewing_.erase(id);
    });
  }
}

void ServerLocks::renew(ObjectId id) {
  const auto one_at_a_time = changing_.lock(id);
  Held held = get(id);
  const auto standing = lockable(held.caller, id);
  const bool is_granted = held.granted != LockLevel::kNone;
  if (is_granted && !standing) return;
  const bool is_unsent = data_.is_unsent(id);
  if (held.granted > held.level && !is_unsent) {
    (void)change(id, held, held.caller, held.level);
    return;
  }
  // A lock that no program holds is not renewed, so a stuck change cannot keep others out for long.
  if (is_granted && (held.level == LockLevel::kNone || held.due > context_.clock.uptime())) return;

  const Result<> renewed =
      is_granted && held.on_server == standing->fid
          ? context_.foreground.lock(standing->who.author, held.on_server, LockRequest::kRenew)
          : Error{ENOLCK};
  if (remote_error::is_transient(renewed.code())) return;
  held.due = context_.clock.uptime() + (renewed ? kRenewal : kRetry);
  if (!renewed && standing) (void)acquire(*standing, held);
  put(id, held);
}

}  // namespace roamfs
