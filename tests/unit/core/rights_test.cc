// Rights hold in the cache.
#include "tests/unit/core/support.h"

namespace roamfs::model {
namespace {

constexpr Uid kCarol{1001};

void keep_to_alice(Warm& w) {
  must(w.colleague.set_acl("d", {.granted = {{"alice", right::kAll}, {"bob", right::kAll}}}));
  must(w.laptop.tree());
}

void expect_shut_out(Warm& w, Uid uid) {
  Process other = w.laptop.as(uid);
  const ObjectId file = w.laptop.id("d/b");
  VnodeOps& vnodes = w.laptop.core().vnodes();
  ck_assert_int_eq(other.list("d").code(), EACCES);
  ck_assert_int_eq(other.stat("d/b").code(), EACCES);
  // The kernel may know the inode through the first user.
  ck_assert_uint_eq(must(vnodes.getattr(other.caller(), file)).may, 0);
  ck_assert_int_eq(vnodes.open(other.caller(), file, {.read = true}).code(), EACCES);
  ck_assert_int_eq(vnodes.open(other.caller(), file, {.truncate = true}).code(), EACCES);
  ck_assert_int_eq(vnodes.setattr(other.caller(), file, {.mode = 0777}).code(), EACCES);
  ck_assert_int_eq(vnodes.remove(other.caller(), {w.laptop.id("d"), "b"}).code(), EACCES);
}

}  // namespace

TEST(other_users_and_root_get_nothing_from_the_cache_online_or_offline) {
  Warm w;
  keep_to_alice(w);
  must(w.laptop.sign_in(kCarol, "carol"));
  for (const Uid uid : {kCarol, Uid::kRoot}) expect_shut_out(w, uid);
  must(w.laptop.disconnect());
  for (const Uid uid : {kCarol, Uid::kRoot, Uid{1002}}) expect_shut_out(w, uid);
  expect_eq(must(w.laptop.read("d/b")), "two");
}

TEST(rights_that_were_never_seen_are_denied_offline) {
  Warm w;
  must(w.laptop.sign_in(kCarol, "carol"));
  must(w.laptop.disconnect());
  Process carol = w.laptop.as(kCarol);
  expect_eq(must(carol.read("a")), "one");  // Anyone may.
  ck_assert_int_eq(carol.write("a", "mine").code(), EACCES);
}

TEST(a_withdrawn_right_ends_access_to_cached_files) {
  Warm w;
  must(w.colleague.set_acl("d", {.granted = {{"alice", right::kLookup}, {"bob", right::kAll}}}));
  ck_assert_int_eq(w.laptop.read("d/b").code(), EACCES);
  must(w.laptop.list("d"));
}

TEST(an_expired_token_reads_the_cache_and_never_writes_anonymously) {
  Warm w;
  keep_to_alice(w);
  must(w.colleague.write("d/later", "l"));
  must(w.laptop.stat("d/later"));
  w.laptop.remote().set_token("alice", false);
  expect_eq(must(w.laptop.read("d/b")), "two");
  ck_assert_int_eq(w.laptop.read("d/later").code(), EKEYEXPIRED);
  ck_assert_int_eq(w.laptop.mkdir("e").code(), EKEYEXPIRED);
  ck_assert_int_eq(w.laptop.write("d/b", "kept").code(), EKEYEXPIRED);
  must(w.laptop.wait(seconds(20)));
  ck_assert_uint_eq(w.laptop.remote().traffic().changes, 0);
  must(w.laptop.sign_in(Laptop::kUid, "alice"));
  w.laptop.remote().set_token("alice", true);
  must(w.laptop.wait(seconds(1)));
  expect_eq(must(w.colleague.read("d/b")), "kept");
}

TEST(a_users_files_show_as_that_users_before_and_after_replay) {
  Warm w;
  must(w.laptop.disconnect());
  must(w.laptop.write("mine", "m"));
  ck_assert_uint_eq(must(w.laptop.stat("mine")).uid, raw(Laptop::kUid));
  must(w.laptop.setattr("mine", {.uid = raw(Laptop::kUid)}));
  w.reconnect_cleanly();
  ck_assert_uint_eq(must(w.laptop.stat("mine")).uid, raw(Laptop::kUid));
  ck_assert_uint_eq(must(w.laptop.stat("a")).uid, w.server.user_id("bob"));
}

}  // namespace roamfs::model
