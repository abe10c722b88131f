// Files: their bytes, attributes and versions.
#include "tests/contract/bench.h"
#include "tests/model/string_file.h"

namespace roamfs::contract {
namespace {

constexpr Timestamp kLongAgo{std::chrono::seconds(1'000'000'000)};

TEST(a_new_file_is_empty_at_version_zero_and_its_makers) {
  Bench bench;
  const std::uint64_t before = bench.version(bench.dir);
  const Made made = must(bench.remote.create(alice(), bench.dir, "a", {0640, kLongAgo}));
  ck_assert(made.status.kind == Kind::kFile && made.status.version.counter == 0);
  ck_assert(made.status.size == 0 && made.status.links == 1 && made.status.mode == 0640);
  ck_assert(made.status.mtime == kLongAgo && made.status.changed > kLongAgo);
  ck_assert(made.status.parent == bench.dir.file && made.status.owned_by_caller);
  ck_assert(made.dir.version.counter == before + 1 && made.dir.mtime > kLongAgo);
  expect_eq(must(bench.remote.user_name(bench.site->cell(), made.status.owner)), "alice");
}

TEST(every_store_is_one_step_even_if_empty) {
  Bench bench;
  const Fid file = bench.file("a");
  const Version dir_before = bench.status(bench.dir).version;
  ck_assert(must(bench.store(alice(), file, "one")).version.counter == 1);
  ck_assert(must(bench.store(alice(), file, "one")).version.counter == 2);
  ck_assert(must(bench.store(alice(), file, "")).version.counter == 3);
  ck_assert(must(bench.store(alice(), file, std::string(300'000, 'x'))).version.counter == 4);
  ck_assert(bench.content(file) == std::string(300'000, 'x'));
  ck_assert(bench.status(bench.dir).version == dir_before);
}

TEST(a_store_cuts_first_and_then_writes) {
  Bench bench;
  const Fid file = bench.file("a", "0123456789");
  model::StringFile from("abcdefghijkl");
  const auto after = [&](const StoreRange& range) {
    must(bench.remote.store(alice(), file, from, range, {}));
    return bench.content(file);
  };
  expect_eq(after({2, 2, 10}), "01cd456789");
  expect_eq(after({0, 0, 20}), "01cd456789");
  expect_eq(after({0, 1, 3}), "a1c");
  expect_eq(after({4, 1, 2}), std::string("a1\0\0e", 5));
  expect_eq(after({7, 0, 7}), std::string("a1\0\0e\0\0", 7));
}

TEST(a_read_keeps_offsets_and_stops_at_the_end) {
  Bench bench;
  const Fid file = bench.file("a", "0123456789");
  model::StringFile into("------------");
  ck_assert(must(bench.remote.read(alice(), file, 2, 3, into)).size == 10);
  must(bench.remote.read(alice(), file, 8, 100, into));
  must(bench.remote.read(alice(), file, 50, 100, into));
  expect_eq(into.bytes(), "--234---89--");
}

TEST(attributes_change_without_the_version) {
  Bench bench;
  const Fid file = bench.file("a", "one");
  const Status set = must(bench.remote.set_attributes(alice(), file, {0600, kLongAgo}));
  ck_assert(set.version.counter == 1 && set.mode == 0600 && set.mtime == kLongAgo);
  ck_assert(must(bench.remote.set_attributes(alice(), file, {0644})).mtime == kLongAgo);
}

TEST(a_store_sets_the_mtime_it_is_given) {
  Bench bench;
  const Fid file = bench.file("a");
  const Status stored = must(bench.store(alice(), file, "one", {0755, kLongAgo}));
  ck_assert(stored.mtime == kLongAgo && stored.mode == 0755);
}

TEST(a_directorys_mtime_is_the_servers_after_each_entry) {
  Bench bench;
  must(bench.remote.set_attributes(alice(), bench.dir, {.mtime = kLongAgo}));
  ck_assert(bench.status(bench.dir).mtime == kLongAgo);
  ck_assert(must(bench.remote.create(alice(), bench.dir, "a", {0644, kLongAgo})).dir.mtime >
            kLongAgo);
}

TEST(statuses_answers_for_each_file_alone) {
  Bench bench;
  const std::uint64_t files[] = {bench.file("a", "1").file, bench.file("gone").file,
                                 bench.subdir("d").file};
  must(bench.remote.remove(alice(), bench.dir, "gone"));
  const auto results = must(bench.remote.statuses(alice(), bench.dir.volume, files));
  ck_assert(results.size() == 3 && must(results[0]).size == 1);
  expect_error(results[1], remote_error::kObjectGone);
  ck_assert(must(results[2]).kind == Kind::kDirectory);
}

TEST(locks_exclude_and_have_no_owner) {
  Bench bench;
  const Fid file = bench.file("a");
  bench.give_bob(right::kAll, bench.dir);
  must(bench.remote.lock(alice(), file, LockRequest::kShared));
  must(bench.remote.lock(bob(), file, LockRequest::kShared));
  must(bench.remote.lock(alice(), file, LockRequest::kRelease));
  expect_error(bench.remote.lock(alice(), file, LockRequest::kExclusive), EAGAIN);
  must(bench.remote.lock(alice(), file, LockRequest::kRelease));
  must(bench.remote.lock(alice(), file, LockRequest::kExclusive));
  must(bench.remote.lock(alice(), file, LockRequest::kRenew));
  expect_error(bench.remote.lock(bob(), file, LockRequest::kShared), EAGAIN);
  must(bench.store(bob(), file, "a lock stops no store"));
}

}  // namespace
}  // namespace roamfs::contract
