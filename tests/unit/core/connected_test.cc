// Callbacks, close-to-open, and changes that reach the server before the call returns.
#include "tests/unit/core/support.h"

namespace roamfs::model {

TEST(each_kind_of_change_is_on_the_server_when_it_returns) {
  Warm w;
  must(w.laptop.write("new", "three"));
  must(w.laptop.append("a", "!"));
  must(w.laptop.mkdir("e"));
  must(w.laptop.symlink("e/s", "../a"));
  must(w.laptop.link("new", "twin"));
  must(w.laptop.rename("d/b", "e/b"));
  must(w.laptop.rmdir("d"));
  must(w.laptop.truncate("new", 2));
  must(w.laptop.chmod("a", 0600));
  expect_eq(w.theirs(), "a=one! e=<dir> e/b=two e/s=-> ../a new=th twin=th");
  ck_assert_uint_eq(must(w.colleague.status("a")).mode, 0600);
  ck_assert(w.laptop.log().empty());
  expect_eq(w.ours(), w.theirs());
}

TEST(what_is_cached_and_promised_costs_no_call) {
  Warm w;
  const auto before = w.calls();
  must(w.laptop.tree());
  ck_assert_int_eq(w.laptop.stat("absent").code(), ENOENT);
  ck_assert_uint_eq(w.calls(), before);
}

TEST(our_own_changes_cost_one_call_each_and_keep_the_cache_fresh) {
  Warm w;
  const auto before = w.calls();
  must(w.laptop.mkdir("e"));
  must(w.laptop.write("e/f", "new"));  // A create and a store.
  must(w.laptop.rename("e/f", "e/g"));
  must(w.laptop.remove("a"));
  expect_eq(w.ours(), "d=<dir> d/b=two e=<dir> e/g=new");
  ck_assert_uint_eq(w.calls() - before, 5);
}

TEST(a_colleagues_changes_show_at_the_next_use) {
  Warm w;
  const ObjectId id = w.laptop.id("a");
  w.laptop.kernel().take_revoked();
  must(w.colleague.write("a", "changed"));
  ck_assert(w.laptop.kernel().take_revoked() == std::vector{id});
  must(w.colleague.rename("d/b", "c"));
  expect_eq(w.ours(), "a=changed c=two d=<dir>");
  ck_assert(w.laptop.id("a") == id);
}

TEST(a_break_that_overtakes_its_reply_voids_the_promise) {
  Warm w;
  must(w.colleague.write("a", "second"));
  w.laptop.remote().after_call = [&](const Call& call) {
    if (call.rpc == "read" && must(w.colleague.read("a")) == "second")
      must(w.colleague.write("a", "third"));
  };
  expect_eq(must(w.laptop.read("a")), "second");
  expect_eq(must(w.laptop.read("a")), "third");
}

TEST(a_promise_lapses) {
  Warm w;
  w.clock.advance(std::chrono::hours(5));
  const auto before = w.calls();
  const auto fetched = w.fetched();
  must(w.laptop.read("a"));
  ck_assert_uint_gt(w.calls(), before);
  ck_assert_uint_eq(w.fetched(), fetched);
}

TEST(after_a_restart_statuses_come_in_bulk_and_no_bytes_are_fetched_again) {
  Warm w;
  for (int i = 0; i < 200; ++i) must(w.colleague.write("d/" + std::to_string(i), "x"));
  must(w.laptop.tree());
  must(w.laptop.restart());
  must(w.colleague.write("d/7", "seven"));
  const auto before = w.calls();
  const auto fetched = w.fetched();
  expect_eq(w.ours(), w.theirs());
  ck_assert_uint_le(w.calls() - before, 10);
  ck_assert_uint_eq(w.fetched() - fetched, 5);
}

TEST(a_colleagues_store_leaves_an_open_files_bytes_alone) {
  Warm w;
  OpenFile running = must(w.laptop.open("a", {.read = true}));
  must(w.colleague.write("a", "rebuilt"));
  expect_eq(must(w.laptop.read("a")), "rebuilt");
  expect_eq(must(running.read()), "one");
}

TEST(a_reader_sees_a_local_writers_bytes_at_once) {
  Warm w;
  OpenFile reader = must(w.laptop.open("a", {.read = true}));
  OpenFile writer = must(w.laptop.open("a", {.truncate = true}));
  must(writer.write(0, "live"));
  expect_eq(must(reader.read()), "live");
  ck_assert_uint_eq(must(w.laptop.stat("a")).size, 4);
  expect_eq(must(w.colleague.read("a")), "one");
}

TEST(an_unlinked_file_works_until_it_is_closed_and_is_never_stored) {
  Warm w;
  OpenFile file = must(w.laptop.open("a", {.read = true, .write = true}));
  must(w.laptop.remove("a"));
  must(file.append("more"));
  must(file.fsync());
  expect_eq(must(file.read()), "onemore");
  ck_assert_uint_eq(must(w.laptop.core().vnodes().getattr(w.laptop.caller(), file.id())).links, 0);
  must(file.close());
  ck_assert(w.laptop.log().empty());
  expect_eq(w.theirs(), "d=<dir> d/b=two");
  ck_assert_uint_eq(w.used(), 3);
}

TEST(a_store_over_quota_fails_the_close_and_stays_in_the_log) {
  Warm w;
  w.server.set_quota(Server::kRootVolume, 64 << 10);
  const std::string big = pattern(200 << 10);
  ck_assert_int_eq(w.laptop.write("a", big).code(), EDQUOT);
  ck_assert_int_eq(w.laptop.append("a", "!").code(), EDQUOT);
  ck_assert(!w.laptop.log().empty());
  w.server.set_quota(Server::kRootVolume, 0);
  must(w.laptop.wait(seconds(40)));
  ck_assert(must(w.colleague.read("a")) == big + "!");
}

TEST(the_last_closer_wins_only_if_it_was_connected_all_along) {
  Warm w;
  OpenFile first = must(w.laptop.open("a", {.truncate = true}));
  must(first.write(0, "ours"));
  must(w.colleague.write("a", "theirs"));
  must(first.close());
  expect_eq(w.theirs(), "a=ours d=<dir> d/b=two");

  OpenFile second = must(w.laptop.open("a", {.truncate = true}));
  must(w.laptop.disconnect());
  must(second.write(0, "away"));
  must(w.colleague.write("a", "theirs"));
  must(w.laptop.reconnect());
  must(second.close());
  expect_eq(w.theirs(), "a=theirs a.ren=away d=<dir> d/b=two");
}

TEST(listing_the_top_of_the_mount_contacts_no_one) {
  Warm w;
  must(w.laptop.restart());
  const auto before = w.calls();
  const auto names = must(w.laptop.list("/"));
  ck_assert_uint_eq(names.size(), 2);
  for (const std::string& name : names) must(w.laptop.stat('/' + name));
  ck_assert_uint_eq(w.calls(), before);
}

TEST(sys_stands_for_the_first_name_that_exists) {
  Warm w({.core = {.reserve_bytes = 0, .sys_names = {"new", "old"}}});
  must(w.colleague.write("bin.old", "old"));
  expect_eq(must(w.laptop.read("bin.@sys")), "old");
  must(w.colleague.write("bin.new", "new"));
  expect_eq(must(w.laptop.read("bin.@sys")), "new");
  must(w.laptop.mkdir("@sys"));
  must(w.colleague.status("new"));
}

TEST(a_lock_is_renewed_for_as_long_as_it_is_held) {
  Warm w;
  const Fid fid = must(w.colleague.fid("a"));
  const auto theirs = [&] {
    return w.colleague.remote().lock(w.colleague.author(), fid, LockRequest::kExclusive).code();
  };
  VnodeOps& vnodes = w.laptop.core().vnodes();
  must(vnodes.set_lock(w.laptop.caller(), w.laptop.id("a"), LockLevel::kShared));
  must(w.laptop.wait(seconds(700)));
  ck_assert_int_eq(theirs(), EAGAIN);
  must(vnodes.set_lock(w.laptop.caller(), w.laptop.id("a"), LockLevel::kNone));
  ck_assert_int_eq(theirs(), 0);
  ck_assert_int_eq(vnodes.set_lock(w.laptop.caller(), w.laptop.id("a"), LockLevel::kShared).code(),
                   EAGAIN);
}

TEST(whoever_takes_a_lock_finds_what_the_last_holder_wrote) {
  Warm w;
  VnodeOps& vnodes = w.laptop.core().vnodes();
  OpenFile file = must(w.laptop.open("a", {.read = true, .write = true}));
  must(w.colleague.write("a", "one, two"));
  must(vnodes.set_lock(w.laptop.caller(), file.id(), LockLevel::kExclusive));
  must(file.append(", three"));
  must(vnodes.set_lock(w.laptop.caller(), file.id(), LockLevel::kNone));
  expect_eq(must(w.colleague.read("a")), "one, two, three");
}

}  // namespace roamfs::model
