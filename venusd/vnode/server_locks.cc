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
  return found == held_.end() ? Held{} : found->second;
}

void ServerLocks::put(ObjectId id, Held held) {
  const std::lock_guard lock(mutex_);
  held.due = context_.clock.uptime() + (held.on_server ? kRenewal : kRetry);
  held_[id] = held;
  if (held.level == LockLevel::kNone) held_.erase(id);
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
  held.on_server.reset();
  if (held.level == LockLevel::kNone) return {};
  Result<> locked = context_.foreground.lock(
      standing.who.author, *standing.fid,
      held.level == LockLevel::kShared ? LockRequest::kShared : LockRequest::kExclusive);
  if (locked) held.on_server = standing.fid;
  return remote_error::is_transient(locked.code()) ? Result<>() : locked;
}

Result<> ServerLocks::set(const Caller& caller, ObjectId id, LockLevel level) {
  const auto one_at_a_time = changing_.lock(id);
  Held before = get(id);
  if (before.level == level) return {};
  Held after{caller, level};
  // A server knows no owner, so a lock that may have lapsed is left to do so: it may be another's.
  const bool is_live = before.on_server && context_.clock.uptime() < before.due + 3 * kRenewal;
  if (const auto holder = is_live ? lockable(before.caller, id) : std::nullopt) {
    (void)context_.foreground.lock(holder->who.author, *before.on_server, LockRequest::kRelease);
  }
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
      if (held.due <= context_.clock.uptime() && renewing_.insert(id).second) due.push_back(id);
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
  if (held.level == LockLevel::kNone) return;
  if (context_.clock.uptime() >= held.due + 3 * kRenewal) held.on_server.reset();
  const auto standing = lockable(held.caller, id);
  if (!standing && held.on_server) return;
  if (standing) {
    const Result<> renewed =
        held.on_server != standing->fid
            ? Error{ENOLCK}
            : context_.foreground.lock(standing->who.author, *standing->fid, LockRequest::kRenew);
    if (remote_error::is_transient(renewed.code())) return;
    if (!renewed) (void)acquire(*standing, held);
  }
  put(id, held);
}

}  // namespace roamfs
