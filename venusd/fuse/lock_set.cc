#include "venusd/fuse/lock_set.h"

#include <algorithm>

namespace roamfs::fuse {

std::optional<FileLock> LockSet::blocker(const FileLock& wanted) const {
  if (wanted.level == LockLevel::kNone) return std::nullopt;
  for (const FileLock& held : held_) {
    if (held.is_flock == wanted.is_flock && held.owner != wanted.owner &&
        held.first <= wanted.last && wanted.first <= held.last &&
        std::max(held.level, wanted.level) == LockLevel::kExclusive) {
      return held;
    }
  }
  return std::nullopt;
}

void LockSet::apply(const FileLock& change) {
  std::vector<FileLock> kept;
  FileLock joined = change;
  for (const FileLock& held : held_) {
    const bool touches = held.first <= change.last + 1 && change.first <= held.last + 1;
    if (held.is_flock != change.is_flock || held.owner != change.owner || !touches) {
      kept.push_back(held);
    } else if (held.level == change.level) {
      joined.first = std::min(joined.first, held.first);
      joined.last = std::max(joined.last, held.last);
    } else {
      if (held.first < change.first) kept.emplace_back(held).last = change.first - 1;
      if (held.last > change.last) kept.emplace_back(held).first = change.last + 1;
    }
  }
  if (change.level != LockLevel::kNone) kept.push_back(joined);
  held_ = std::move(kept);
}

void LockSet::drop_handle(std::uint64_t handle) {
  std::erase_if(held_, [&](const FileLock& held) { return held.handle == handle; });
}

LockLevel LockSet::server_level() const {
  LockLevel level = LockLevel::kNone;
  for (const FileLock& held : held_) {
    if (held.first == 0 && held.last == FileLock::kLastByte) level = std::max(level, held.level);
  }
  return level;
}

}  // namespace roamfs::fuse
