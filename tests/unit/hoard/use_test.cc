#include <unistd.h>

#include "tests/unit/hoard/traveller.h"

namespace roamfs::test {
namespace {

TEST(misses_are_listed_and_fetched_at_the_next_connection) {
  Traveller t;
  must(t.laptop.list("p"));
  must(t.laptop.disconnect());
  for (const char* path : {"p/a", "p/a", "p/sub/b"}) {
    ck_assert_int_eq(t.laptop.read(path).code(), ENETDOWN);
  }
  must(t.laptop.core().cache().sync());
  t.restart();
  const auto misses = must(t.hoard->misses(t.laptop.caller()));
  ck_assert(misses.size() == 2 && misses[1].path.ends_with("/p/sub/b") && !misses[1].fetched);
  ck_assert(must(t.hoard->misses({Uid{1001}})).empty());

  must(t.laptop.reconnect());
  t.hoard->tick();
  ck_assert(must(t.hoard->misses({Uid::kRoot})).at(1).fetched);
  must(t.laptop.disconnect());
  expect_eq(must(t.laptop.read("p/a")) + must(t.laptop.read("p/sub/b")), "onetwo");
  must(t.hoard->clear_misses(t.laptop.caller()));
  ck_assert(must(t.hoard->misses(t.laptop.caller())).empty());
}

TEST(a_miss_waits_for_a_token) {
  Traveller t;
  must(t.colleague.set_acl("p", {{{"alice", right::kAll}}}));
  must(t.laptop.list("p"));
  must(t.laptop.disconnect());
  ck_assert_int_eq(t.laptop.read("p/a").code(), ENETDOWN);
  t.laptop.remote().set_token("alice", false);
  must(t.laptop.reconnect());
  t.hoard->tick();
  ck_assert(!must(t.hoard->misses(t.laptop.caller())).at(0).fetched);
  t.laptop.remote().set_token("alice", true);
  t.hoard->tick();
  ck_assert(t.holds("p/a"));
}

TEST(a_recording_has_what_the_command_used_and_nothing_else) {
  Traveller t;
  must(t.laptop.tree("p"));
  const auto process = [&](pid_t pid) {
    return model::Process(t.laptop.kernel(),
                          {model::Laptop::kUid, 0, static_cast<std::uint32_t>(pid)});
  };
  const auto recording = t.hoard->record(process(getppid()).caller());
  must(process(getpid()).read("p/sub/b"));
  must(process(getpid()).write("p/scratch", "gone soon"));
  must(process(getpid()).remove("p/scratch"));
  must(process(0).read("p/a"));
  const auto rules = must(recording->rules());
  ck_assert_uint_eq(rules.size(), 1);
  ck_assert(rules[0].path.ends_with("/p/sub/b") && rules[0].priority == kPinned);
}

TEST(after_a_restart_all_is_revalidated_in_bulk_and_nothing_is_fetched) {
  Traveller t;
  t.fill("many", 500, 1);
  must(t.laptop.tree("many"));
  must(t.laptop.core().cache().sync());
  t.restart();
  t.calls.clear();
  t.hoard->tick();
  ck_assert(t.calls["statuses"] >= 10 && t.calls["statuses"] <= 12);
  must(t.laptop.tree("many"));
  ck_assert(t.calls["statuses"] + t.calls["status"] <= 13 &&
            t.calls["read"] + t.calls["list"] == 0);
}

TEST(a_few_misses_bring_in_the_small_files_of_their_directory) {
  Traveller t;
  t.fill("src", 10, 100);
  t.fill("src/deep", 1, 100);
  must(t.colleague.write("src/large", std::string(t.options.read_ahead_file_bytes + 1, 'x')));
  must(t.laptop.read("src/f0"));
  must(t.laptop.read("src/f1"));
  ck_assert_int_eq(t.calls["read"], 2);
  must(t.laptop.read("src/f2"));
  ck_assert_int_eq(t.calls["read"], 10);
  must(t.laptop.disconnect());
  ck_assert_uint_eq(must(t.laptop.list("src/deep")).size(), 1);
}

TEST(a_reader_of_a_whole_tree_gets_it_ahead_but_no_more) {
  Traveller t;
  t.fill("top", 0, 0);
  for (int dir = 0; dir < 20; ++dir) t.fill("top/d" + std::to_string(dir), 2, 100);
  for (const char* dir : {"top/d0", "top/d1", "top/d2"}) must(t.laptop.tree(dir));
  ck_assert(t.holds("top/d19/f1") && !t.holds("p/a"));
  ck_assert_int_eq(t.calls["read"], 40);
}

TEST(read_ahead_is_bounded_and_ignores_misses_far_apart) {
  Traveller t(1'600'000);
  t.fill("src", 30, 10'000);
  for (const char* name : {"src/f0", "src/f1", "src/f2"}) {
    t.clock.advance(std::chrono::minutes(1));
    must(t.laptop.read(name));
  }
  ck_assert_int_eq(t.calls["read"], 3);
  must(t.laptop.read("src/f3"));
  must(t.laptop.read("src/f4"));
  ck_assert_int_eq(t.calls["read"], 5 + 10);
}

}  // namespace
}  // namespace roamfs::test
