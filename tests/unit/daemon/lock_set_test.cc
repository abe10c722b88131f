#include "venusd/fuse/lock_set.h"

#include <algorithm>
#include <array>
#include <random>

#include "tests/support/test.h"

namespace roamfs::test {
namespace {

using fuse::FileLock;
using fuse::LockSet;

TEST(ranges_agree_with_a_table_of_every_byte) {
  constexpr std::uint64_t kBytes = 12;
  std::array<std::array<LockLevel, kBytes>, 3> table{};
  LockSet locks;
  std::seed_seq seed{1};
  std::mt19937 random(seed);
  for (int step = 0; step < 3000; ++step) {
    FileLock wanted{.owner = random() % table.size(),
                    .level = static_cast<LockLevel>(random() % 3),
                    .first = random() % kBytes};
    wanted.last = wanted.first + random() % (kBytes - wanted.first);
    bool blocked = false;
    for (std::uint64_t owner = 0; owner < table.size(); ++owner) {
      for (auto at = wanted.first; at <= wanted.last && owner != wanted.owner; ++at) {
        const auto [weaker, stronger] = std::minmax(table.at(owner).at(at), wanted.level);
        blocked |= weaker != LockLevel::kNone && stronger == LockLevel::kExclusive;
      }
    }
    ck_assert(locks.blocker(wanted).has_value() == blocked);
    if (blocked) continue;
    locks.apply(wanted);
    for (auto at = wanted.first; at <= wanted.last; ++at)
      table.at(wanted.owner).at(at) = wanted.level;
  }
}

TEST(only_a_lock_on_the_whole_file_concerns_the_server) {
  LockSet locks;
  locks.apply({.owner = 1, .level = LockLevel::kExclusive, .last = 9, .handle = 1});
  ck_assert(locks.server_level() == LockLevel::kNone);
  const FileLock flock{.is_flock = true, .owner = 2, .level = LockLevel::kShared, .handle = 2};
  ck_assert(!locks.blocker(flock));
  locks.apply(flock);
  ck_assert(locks.server_level() == LockLevel::kShared);
  locks.apply({.owner = 1, .level = LockLevel::kExclusive, .first = 10, .handle = 1});
  ck_assert(locks.server_level() == LockLevel::kExclusive);
  locks.drop_handle(1);
  ck_assert(locks.server_level() == LockLevel::kShared);
}

}  // namespace
}  // namespace roamfs::test
