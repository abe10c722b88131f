// Keeps the cache to its size, and to what its disk can hold.
#include <algorithm>

#include "venusd/cache/cache_parts.h"

namespace roamfs {

Result<CacheUsage> Cache::usage() {
  return with([&](Transaction& txn) -> Result<CacheUsage> {
    Tables& tables = txn.tables();
    const std::uint64_t evictable = tables.objects.evictable_bytes(kPinned - 1);
    return CacheUsage{.capacity_bytes = capacity(),
                      .used_bytes = tables.space.used(),
                      .evictable_bytes = evictable,
                      .pinned_bytes = tables.objects.evictable_bytes(kPinned) - evictable,
                      .objects = tables.db.number("SELECT count(*) FROM objects")};
  });
}

std::uint64_t Cache::capacity() const { return parts_->capacity; }

Result<> Cache::set_capacity(std::uint64_t bytes) {
  parts_->capacity = bytes;
  return update([&](Transaction& txn) { make_room(txn, 0); });
}

std::uint64_t Cache::disk_room(Transaction& /*txn*/) { return parts_->reserve.spare_bytes(); }

std::uint64_t Cache::make_room(Transaction& txn, std::uint64_t bytes, std::int32_t priority,
                               const Object* spared) {
  constexpr std::size_t kBatch = 16;
  Tables& tables = txn.tables();
  const std::uint64_t limit = capacity();
  const std::uint64_t on_disk = disk_room(txn);
  const std::uint64_t freed_before = tables.space.freed();
  const auto room = [&] {
    const std::uint64_t free = limit - std::min(limit, tables.space.used());
    return std::min(free, on_disk + tables.space.freed() - freed_before);
  };
  const auto fits = [&] { return room() >= bytes && tables.space.used() <= limit; };
  if (fits() || bytes > limit) return room();
  const bool is_spared_a_victim =
      spared != nullptr && spared->priority <= priority && !spared->content.edited();
  const std::uint64_t spared_bytes = is_spared_a_victim ? spared->content.size : 0;
  // Much must not be evicted for something that cannot fit anyway.
  if (bytes - std::min(bytes, room()) > limit / 16 &&
      room() + tables.objects.evictable_bytes(priority) < bytes + spared_bytes) {
    return room();
  }
  for (std::size_t refused = 0; !fits();) {
    const std::vector<ObjectId> victims = tables.objects.evictable(priority, refused, kBatch);
    if (victims.empty()) break;
    for (const ObjectId victim : victims) {
      if (fits()) break;
      if ((spared != nullptr && victim == spared->id) || !txn.evict(victim)) ++refused;
      tables.objects.flush();
    }
  }
  return room();
}

}  // namespace roamfs
