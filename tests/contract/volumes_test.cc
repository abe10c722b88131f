// Whole volumes.
#include "tests/contract/bench.h"

namespace roamfs::contract {
namespace {

TEST(a_store_over_quota_changes_nothing) {
  Bench bench("create");
  const Fid file = bench.file("a", "one");
  bench.site->administer("limit");
  expect_error(bench.store(alice(), file, std::string(2 << 20, 'x')), EDQUOT);
  ck_assert(bench.version(file) == 1);
  expect_eq(bench.content(file), "one");
  const VolumeUsage usage = must(bench.remote.usage(alice(), bench.dir.volume));
  ck_assert(usage.name == bench.volume.name && usage.quota_bytes == 100 << 10);
  ck_assert_uint_eq(usage.used_bytes, 5 << 10);
}

TEST(a_restore_repeats_counters_in_a_new_history) {
  Bench bench("create");
  const Fid file = bench.file("a", "one");
  bench.site->administer("back-up");
  const Version lost = must(bench.store(alice(), file, "two")).version;
  bench.site->administer("restore");
  bench.await_volume_break();
  expect_eq(bench.content(file), "one");
  const Version again = must(bench.store(alice(), file, "three")).version;
  ck_assert(again.counter == lost.counter && again != lost && !again.steps_since(lost));
}

TEST(a_replica_is_preferred_from_the_top_and_takes_no_change) {
  Bench bench("create");
  const Fid file = bench.file("a", "released");
  bench.site->administer("release");
  must(bench.store(alice(), file, "later"));
  const std::string target = bench.site->cell() + ':' + bench.volume.name + '.';
  const VolumeInfo replica = must(bench.remote.resolve_mount(nullptr, '#' + target));
  ck_assert(replica.read_only && replica.name == bench.volume.name + ".readonly");
  ck_assert(!must(bench.remote.resolve_mount(&replica, '%' + target)).read_only);
  ck_assert(
      !must(bench.remote.resolve_mount(&bench.volume, '#' + bench.volume.name + '.')).read_only);
  const Fid copy{replica.root.volume, file.file};
  expect_eq(bench.content(copy), "released");
  expect_error(bench.store(alice(), copy, "no"), EROFS);
  expect_error(bench.remote.rename(alice(), bench.dir, "a", replica.root, "a"), EXDEV);
}

TEST(a_removed_volume_is_gone) {
  Bench bench("create");
  bench.site->administer("remove");
  expect_error(bench.remote.status(alice(), bench.dir), remote_error::kVolumeGone);
  expect_error(bench.remote.resolve_mount(&bench.volume, "#never.made."),
               remote_error::kVolumeGone);
}

}  // namespace
}  // namespace roamfs::contract
