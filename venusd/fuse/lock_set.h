// The advisory locks that local processes hold on one file.
#pragma once

#include <cstdint>
#include <limits>
#include <optional>
#include <vector>

#include "venusd/vnode/vnode_ops.h"

namespace roamfs::fuse {

struct FileLock {
  static constexpr std::uint64_t kLastByte = std::numeric_limits<std::int64_t>::max();

  bool is_flock = false;  // flock(2) and fcntl(2) locks never stand in each other's way locally.
  std::uint64_t owner = 0;
  LockLevel level = LockLevel::kNone;
  std::uint64_t first = 0;
  std::uint64_t last = kLastByte;
  std::uint32_t pid = 0;
  std::uint64_t handle = 0;  // The open that it was taken through.
};

// A plain value.
class LockSet {
 public:
  bool empty() const { return held_.empty(); }

  // Another owner's lock that stands in the way of `wanted`.
  std::optional<FileLock> blocker(const FileLock& wanted) const;
  // Gives that range that level for its owner, splitting and joining as fcntl(2) does.
  void apply(const FileLock& change);
  void drop_handle(std::uint64_t handle);

  // The strongest lock on the whole file. The server knows no ranges, so those stay local.
  LockLevel server_level() const;

 private:
  std::vector<FileLock> held_;
};

}  // namespace roamfs::fuse
