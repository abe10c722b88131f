#include "tests/unit/hoard/traveller.h"

namespace roamfs::test {
namespace {

constexpr std::size_t kPiece = 100'000;

void churn_cache(Traveller& t, const std::string& dir) {
  t.fill(dir, 12, kPiece);
  must(t.laptop.tree(dir));
}

TEST(a_pin_is_recursive_and_reports_its_progress) {
  Traveller t;
  HoardProgress last;
  const Coverage coverage = must(t.hoard->add(
      t.laptop.caller(), {{at_home("p/")}}, {.on_progress = [&](const auto& now) { last = now; }}));
  ck_assert(coverage.complete() && coverage.files == 2 && coverage.bytes_fetched == 6);
  ck_assert(!last.surveying && last.files_done == 2 && last.bytes_done == last.bytes_total);
  expect_eq(t.offline_tree("p"), kProjectTree);
}

TEST(a_pin_outlasts_a_reboot_and_covers_changed_and_future_files) {
  Traveller t;
  must(t.keep("p"));
  t.restart();
  t.hoard->tick();
  must(t.colleague.write("p/a", "changed"));
  t.hoard->tick();
  ck_assert(t.ready("", false).ready());
  must(t.colleague.mkdir("p/sub/new"));
  must(t.colleague.write("p/sub/new/c", "future"));
  t.hoard->tick();
  expect_eq(t.offline_tree("p"),
            "p/a=changed p/s=-> a p/sub=<dir> p/sub/b=two p/sub/new=<dir> p/sub/new/c=future");
}

TEST(a_pinned_file_is_followed_through_a_symlink_and_an_editors_save) {
  Traveller t;
  must(t.colleague.symlink("short", "/afs/.example.test/p/sub/.."));
  must(t.keep("short/s"));
  t.hoard->tick();
  must(t.colleague.write("p/tmp", "saved"));
  must(t.colleague.rename("p/tmp", "p/a"));
  t.hoard->tick();
  must(t.laptop.disconnect());
  expect_eq(must(t.laptop.readlink("p/s")), "a");
  expect_eq(must(t.laptop.read("p/a")), "saved");
  ck_assert(!t.holds("p/sub/b"));
}

TEST(a_pin_is_dropped_under_any_of_its_paths) {
  Traveller t;
  must(t.colleague.symlink("short", "p/sub"));
  must(t.keep("short/b"));
  must(t.keep("p/a"));
  ck_assert_uint_eq(must(t.hoard->remove(t.laptop.caller(), at_home("p/sub"))).size(), 1);
  expect_eq(t.hoard->rules(t.laptop.caller()).at(0).path, at_home("p/a"));
}

TEST(mount_points_are_followed_only_when_asked_and_may_loop) {
  Traveller t;
  t.server.create_volume("data");
  must(t.colleague.mount("p/data", "data"));
  must(t.colleague.write("p/data/x", "far"));
  must(t.colleague.mount("p/data/again", "data"));
  ck_assert_uint_eq(must(t.keep("p")).mounts_skipped, 1);
  ck_assert(!t.holds("p/data/x"));
  must(t.hoard->add(t.laptop.caller(), {{.path = at_home("p"), .follow_mounts = true}}));
  must(t.laptop.disconnect());
  expect_eq(must(t.laptop.read("p/data/x")), "far");
}

TEST(pinned_files_are_not_evicted_until_they_are_unpinned) {
  Traveller t(10 * kPiece);
  t.fill("kept", 3, kPiece);
  must(t.keep("kept"));
  must(t.keep("kept/f0"));
  must(t.laptop.rename("kept/f2", "left"));
  t.clock.advance(t.options.walk_interval);
  t.hoard->tick();
  churn_cache(t, "other");
  ck_assert(t.holds("kept/f0") && t.holds("kept/f1") && !t.holds("left"));

  expect_contains(t.hoard->remove(t.laptop.caller(), at_home("kept/f1")).error().message,
                  "part of");
  ck_assert_uint_eq(must(t.hoard->remove(t.laptop.caller(), at_home("kept"))).size(), 2);
  churn_cache(t, "more");
  ck_assert(!t.holds("kept/f0") && !t.holds("kept/f1"));
}

TEST(a_pin_that_cannot_fit_is_refused_with_the_sizes) {
  Traveller t(1 << 20);
  t.fill("first", 3, 256 << 10);
  t.fill("second", 2, 256 << 10);
  must(t.keep("first"));
  must(t.keep("first"));
  const auto refused = t.keep("second");
  ck_assert_int_eq(refused.code(), ENOSPC);
  expect_contains(refused.error().message,
                  "takes 512.0 KiB, and the cache of 1.0 MiB has room for 256.0 KiB");
  ck_assert_int_eq(t.keep("typo").code(), ENOENT);
  ck_assert_uint_eq(t.hoard->rules(t.laptop.caller()).size(), 1);
}

TEST(higher_priorities_win_the_room_and_walks_do_not_thrash) {
  Traveller t(10 * kPiece);
  t.fill("low", 8, kPiece);
  t.fill("high", 6, kPiece);
  must(t.keep("low", 10));
  ck_assert(must(t.keep("high", 500)).complete());
  const Coverage first = must(t.hoard->walk(t.laptop.caller()));
  ck_assert(first.missing >= 4 && first.gaps.front().path.starts_with(at_home("low/")));
  ck_assert_uint_eq(must(t.hoard->walk(t.laptop.caller())).files_fetched, 0);
  ck_assert(t.ready("high").ready());
  ck_assert_uint_eq(must(t.keep("low", 10)).missing, t.ready("low").coverage.missing);
}

TEST(a_pin_made_offline_or_interrupted_is_fetched_later) {
  Traveller t;
  must(t.laptop.list(""));
  must(t.laptop.disconnect());
  ck_assert(!must(t.keep("p")).complete());
  must(t.laptop.reconnect());
  t.hoard->tick();
  ck_assert(t.holds("p/sub/b"));

  t.fill("q", 5, 1);
  std::atomic<bool> stop = false;
  const HoardWatch watch{&stop, [&](const HoardProgress& now) { stop = now.files_done > 0; }};
  ck_assert_int_eq(t.hoard->add(t.laptop.caller(), {{at_home("q")}}, watch).code(), EINTR);
  ck_assert(!t.holds("q/f4"));
  t.hoard->tick();
  ck_assert(t.holds("q/f4"));
}

TEST(ready_names_what_is_missing_outdated_and_unsent) {
  Traveller t;
  must(t.laptop.read("p/a"));
  must(t.colleague.write("p/a", "newer"));
  must(t.laptop.disconnect(true));
  must(t.laptop.write("p/mine", "unsent"));
  const Readiness readiness = t.ready("p");
  const auto& gaps = readiness.coverage.gaps;
  ck_assert(readiness.checked && gaps.size() == 2 && !t.holds("p/sub/b"));
  ck_assert(gaps[0].path == at_home("p/a") && gaps[0].type == Gap::Type::kOutdated);
  ck_assert(gaps[1].path == at_home("p/sub/b") && gaps[1].type == Gap::Type::kMissing);
  expect_contains(readiness.unsent_paths.at(0), "p/mine");
  ck_assert_uint_eq(t.ready("p/sub").unsent_records, 0);

  must(t.keep("p"));
  ck_assert(!t.ready().ready());
  must(t.laptop.reconnect());
  ck_assert(t.ready().ready());
  t.restart();
  t.calls.clear();
  ck_assert(!t.ready("", false).checked && t.calls.empty());
}

TEST(a_user_learns_no_names_that_they_could_not_list) {
  Traveller t;
  must(t.colleague.set_acl("p/sub", {{{"alice", right::kAll}}}));
  must(t.keep("p"));
  const Caller stranger{Uid{1001}};
  for (const bool ask_servers : {true, false}) {
    const Coverage seen = must(t.hoard->ready(stranger, at_home("p"), ask_servers)).coverage;
    ck_assert(seen.files == 1 && seen.denied == 1 && seen.gaps.empty());
  }
  ck_assert_int_eq(t.hoard->add(stranger, {{at_home("p/sub/b")}}).code(), EACCES);
  ck_assert_int_eq(t.hoard->add(stranger, {{at_home("p/sub/none")}}).code(), EACCES);
  ck_assert(t.hoard->rules(stranger).empty());
  ck_assert_int_eq(t.hoard->remove(stranger, "").code(), ENOENT);
}

}  // namespace
}  // namespace roamfs::test
