// Callbacks. A server delivers each break before it answers the call that caused it.
#include "tests/contract/bench.h"
#include "tests/model/string_file.h"

namespace roamfs::contract {
namespace {

void overwrite(Remote& remote, const Fid& file) {
  model::StringFile from("theirs");
  must(remote.store(alice(), file, from, StoreRange::whole(6), {}));
}

TEST(anothers_store_breaks_the_files_promise_once) {
  Bench bench;
  const Fid file = bench.file("a");
  ck_assert(bench.status(file).promise > std::chrono::minutes(5));
  bench.site->elsewhere(overwrite, file);
  ck_assert(bench.broke(file) && !bench.broke(bench.dir));
  bench.site->elsewhere(overwrite, file);
  ck_assert(!bench.broke(file));
  expect_eq(bench.content(file), "theirs");
  bench.site->elsewhere(
      [](Remote& remote, const Fid& fid) { must(remote.set_attributes(alice(), fid, {0600})); },
      file);
  ck_assert(bench.broke(file));
}

TEST(our_own_changes_break_nothing_and_keep_the_promise) {
  Bench bench;
  const Fid file = bench.file("a");
  ck_assert(must(bench.store(alice(), file, "one")).promise == Duration(0));
  must(bench.remote.rename(alice(), bench.dir, "a", bench.dir, "b"));
  ck_assert(!bench.broke(file) && !bench.broke(bench.dir));
  bench.site->elsewhere(overwrite, file);
  ck_assert(bench.broke(file));
}

TEST(a_removal_breaks_only_the_directory) {
  Bench bench;
  const Fid file = bench.file("a");
  bench.site->elsewhere(
      [](Remote& remote, const Fid& dir) { must(remote.remove(alice(), dir, "a")); }, bench.dir);
  ck_assert(bench.broke(bench.dir) && !bench.broke(file));
}

TEST(a_new_acl_breaks_only_the_directory) {
  Bench bench;
  const Fid file = bench.file("a");
  bench.site->elsewhere(
      [](Remote& remote, const Fid& dir) {
        must(remote.set_acl(alice(), dir, {{{"bob", right::kAll}}}));
      },
      bench.dir);
  ck_assert(bench.broke(bench.dir) && !bench.broke(file));
}

TEST(we_hear_of_our_own_move_of_a_directory_and_loss_of_a_link) {
  Bench bench;
  const Fid moved = bench.subdir("d");
  must(bench.remote.rename(alice(), bench.dir, "d", bench.subdir("e"), "d"));
  ck_assert(bench.broke(moved));
  const Fid file = bench.file("a");
  must(bench.remote.link(alice(), bench.dir, "b", file));
  ck_assert(!bench.broke(file));
  must(bench.remote.remove(alice(), bench.dir, "a"));
  ck_assert(bench.broke(file));
}

TEST(a_disabled_remote_sends_nothing) {
  Bench bench;
  bench.remote.set_enabled(false);
  ck_assert(!bench.remote.reachable(bench.dir.volume));
  expect_error(bench.remote.create(alice(), bench.dir, "a", {}), remote_error::kUnreachable);
  bench.remote.set_enabled(true);
  expect_eq(bench.names(bench.dir), "");
  ck_assert(bench.remote.reachable(bench.dir.volume));
}

}  // namespace
}  // namespace roamfs::contract
