// Disconnected, fetch-only and write-back, chosen or not.
#include <utility>

#include "tests/unit/core/support.h"
#include "venusd/state/events.h"

namespace roamfs::model {

TEST(offline_work_makes_no_call_and_keeps_ids_and_times_through_replay) {
  Warm w;
  must(w.laptop.disconnect());
  const auto before = w.calls();
  must(w.laptop.mkdir("e"));
  must(w.laptop.write("e/f", "new"));
  must(w.laptop.append("a", "!"));
  must(w.laptop.wait(seconds(30)));
  must(w.laptop.rename("e/f", "e/g"));
  ck_assert_uint_eq(w.calls(), before);
  const auto identities = [&] {
    std::vector<std::pair<ObjectId, Timestamp>> all;
    for (const char* path : {"a", "e", "e/g"})
      all.emplace_back(w.laptop.id(path), must(w.laptop.stat(path)).mtime);
    return all;
  };
  const auto offline = identities();
  must(w.laptop.wait(seconds(30)));
  w.reconnect_cleanly();
  ck_assert(identities() == offline);
  expect_eq(w.theirs(), "a=one! d=<dir> d/b=two e=<dir> e/g=new");
}

TEST(a_server_with_two_volumes_is_lost_once_and_back_once) {
  Warm w;
  w.server.create_volume("second");
  must(w.colleague.mount("v", "second"));
  must(w.laptop.list("v"));
  std::string told;
  const auto subscription =
      w.laptop.core().events().subscribe([&](const Event& event) { told += event.text + '\n'; });
  w.laptop.remote().cut_link();
  w.laptop.remote().mend_link();
  expect_eq(told,
            "A server of example.test does not answer. Work goes on offline.\n"
            "A server of example.test is back.\n");
}

TEST(a_busy_volume_serves_what_is_cached_and_says_busy_of_the_rest) {
  Warm w;
  must(w.colleague.write("d/x", "unseen"));
  must(w.laptop.list("d"));
  w.server.set_busy(Server::kRootVolume, true);
  expect_eq(must(w.laptop.read("a")), "one");
  ck_assert_int_eq(w.laptop.read("d/x").code(), EBUSY);
}

TEST(a_name_without_a_status_is_listed_renamed_and_removed_but_not_opened) {
  Warm w;
  must(w.colleague.write("d/x", "unseen"));
  must(w.colleague.write("d/y", "unseen"));
  must(w.colleague.mkdir("d/z"));
  must(w.laptop.list("d"));
  must(w.laptop.disconnect());
  ck_assert_int_eq(w.laptop.read("d/x").code(), ENETDOWN);
  ck_assert_int_eq(w.laptop.write("d/x", "blind").code(), ENETDOWN);
  ck_assert_int_eq(w.laptop.list("d/z").code(), ENETDOWN);
  ck_assert_int_eq(w.laptop.rmdir("d/z").code(), ENETDOWN);
  must(w.laptop.rename("d/x", "d/w"));
  must(w.laptop.remove("d/y"));
  ck_assert((must(w.laptop.list("d")) == std::vector<std::string>{"b", "w", "z"}));
}

TEST(what_the_server_would_refuse_is_refused_offline_and_not_logged) {
  Warm w;
  w.server.create_volume("other");
  must(w.colleague.mount("m", "other"));
  must(w.laptop.link("a", "twin"));
  must(w.laptop.tree());
  must(w.laptop.disconnect());
  ck_assert_int_eq(w.laptop.rename("d/b", "m/b").code(), EXDEV);
  ck_assert_int_eq(w.laptop.link("a", "d/a").code(), EXDEV);
  ck_assert_int_eq(w.laptop.rename("a", "d/a").code(), EXDEV);
  ck_assert_int_eq(w.laptop.write(std::string(256, 'n'), "").code(), ENAMETOOLONG);
  ck_assert_int_eq(w.laptop.rmdir("d").code(), ENOTEMPTY);
  ck_assert_int_eq(w.laptop.setattr("a", {.uid = 4242}).code(), EPERM);
  ck_assert(w.laptop.log().empty());
}

TEST(a_full_directory_is_refused_offline) {
  Warm w;
  must(w.laptop.disconnect());
  const Place first = must(w.laptop.place("d/b"));
  int made = 0;
  Result<> outcome;
  for (; outcome; ++made) {
    const std::string name = std::string(245, 'n') + std::to_string(10000 + made);
    outcome = w.laptop.core().vnodes().symlink(w.laptop.caller(), {first.dir, name}, "x").outcome();
  }
  ck_assert_int_eq(outcome.code(), EFBIG);
  ck_assert_int_eq(made - 1, (64435 - 1) / 9);
}

TEST(old_bytes_keep_their_own_size_and_time_offline) {
  Warm w;
  const Node old = must(w.laptop.stat("a"));
  w.clock.advance(seconds(100));
  must(w.colleague.write("a", "much longer"));
  ck_assert_uint_eq(must(w.laptop.stat("a")).size, 11);
  must(w.laptop.disconnect());
  ck_assert_uint_eq(must(w.laptop.stat("a")).size, 3);
  ck_assert(must(w.laptop.stat("a")).mtime == old.mtime);
  must(w.laptop.write("a", "mine"));
  must(w.laptop.reconnect());
  expect_eq(w.theirs(), "a=much longer a.ren=mine d=<dir> d/b=two");
}

TEST(fetch_only_shows_their_names_with_ours_and_writes_nothing) {
  Warm w;
  must(w.laptop.disconnect(true));
  must(w.laptop.write("mine", "m"));
  must(w.colleague.write("theirs", "t"));
  must(w.colleague.remove("a"));
  must(w.laptop.wait(seconds(60)));
  expect_eq(w.ours(), "d=<dir> d/b=two mine=m theirs=t");
  ck_assert_uint_eq(w.laptop.remote().traffic().changes, 0);
}

TEST(a_listing_that_replay_overtakes_keeps_what_replay_made) {
  for (const Fault fault : {Fault::kNone, Fault::kLoseReply, Fault::kRunTwice}) {
    Warm w;
    must(w.laptop.disconnect(true));
    must(w.laptop.write("d/first", ""));
    must(w.laptop.mkdir("d/second"));
    must(w.colleague.write("d/theirs", "t"));
    bool has_failed = false;
    w.laptop.remote().before_call = [&](const Call& call) {
      return call.name == "second" && !std::exchange(has_failed, true) ? fault : Fault::kNone;
    };
    bool has_replayed = false;
    w.laptop.remote().after_call = [&](const Call& call) {
      if (call.rpc != "list" || std::exchange(has_replayed, true)) return;
      must(w.laptop.reconnect());  // Stops at a lost reply.
      w.reconnect_cleanly();
      must(w.laptop.disconnect());
    };
    must(w.laptop.stat("d/b"));
    ck_assert(has_replayed && has_failed);
    must(w.laptop.stat("d/first"));
    must(w.laptop.stat("d/second"));
  }
}

TEST(a_listing_that_replay_overtakes_leaves_a_renamed_file_at_its_new_name) {
  for (const std::string name : {"d/c", "c"}) {
    Warm w;
    must(w.laptop.disconnect(true));
    must(w.laptop.rename("d/b", name));
    must(w.colleague.write("d/theirs", "t"));
    bool has_replayed = false;
    w.laptop.remote().after_call = [&](const Call& call) {
      if (call.rpc == "list" && !std::exchange(has_replayed, true)) w.reconnect_cleanly();
    };
    must(w.laptop.stat("d/theirs"));
    ck_assert(has_replayed);

    // Unsent work is kept in sight at the place where the cache believes the file to be.
    must(w.laptop.disconnect(true));
    must(w.laptop.write(name, "ours"));
    must(w.colleague.remove(name));
    expect_eq(must(w.laptop.read(name)), "ours");
  }
}

TEST(unsent_work_stays_in_sight_when_a_colleague_removes_its_name) {
  Warm w;
  must(w.laptop.disconnect(true));
  must(w.laptop.write("a", "edited"));
  must(w.laptop.write("d/new", "new"));
  for (const char* path : {"a", "d/b"}) must(w.colleague.remove(path));
  must(w.colleague.rmdir("d"));
  expect_eq(must(w.laptop.read("a")), "edited");
  expect_eq(must(w.laptop.read("d/new")), "new");
  must(w.laptop.reconnect());
  ck_assert_int_eq(w.laptop.stat("d").code(), ENOENT);
}

TEST(write_back_drops_scratch_files_and_sends_the_rest_in_time) {
  Warm w;
  must(w.laptop.reconnect(true));
  must(w.laptop.write("scratch", "gone soon"));
  must(w.laptop.wait(seconds(2)));
  must(w.laptop.remove("scratch"));
  must(w.laptop.write("kept", "k"));
  ck_assert_uint_eq(w.laptop.remote().traffic().changes, 0);
  must(w.laptop.wait(seconds(8)));
  expect_eq(w.theirs(), "a=one d=<dir> d/b=two kept=k");
  ck_assert_uint_eq(w.laptop.remote().traffic().bytes_sent, 1);
}

TEST(write_back_sends_a_file_that_is_saved_every_second) {
  Warm w;
  must(w.laptop.reconnect(true));
  for (int second = 0; second < 25; ++second) {
    must(w.laptop.write("a", "busy"));
    must(w.laptop.wait(seconds(1)));
  }
  expect_eq(must(w.colleague.read("a")), "busy");
}

TEST(a_lost_server_needs_no_command_and_nor_does_its_return) {
  Warm w;
  w.laptop.remote().silence();
  must(w.laptop.write("a", "in flight"));
  must(w.laptop.mkdir("e"));
  must(w.laptop.wait(seconds(600)));
  w.laptop.remote().mend_link();
  must(w.laptop.wait(seconds(2)));
  expect_eq(w.theirs(), "a=in flight d=<dir> d/b=two e=<dir>");
}

TEST(a_chosen_disconnect_outlasts_a_power_cut_and_a_sync) {
  Warm w;
  must(w.laptop.disconnect());
  must(w.laptop.cut_power());
  must(w.laptop.write("a", "sent"));
  must(w.laptop.sync());
  must(w.laptop.write("a", "held"));
  must(w.laptop.wait(seconds(60)));
  ck_assert(w.laptop.core().connectivity().mode() == Mode::kDisconnected);
  expect_eq(must(w.colleague.read("a")), "sent");
}

TEST(a_file_that_replay_keeps_is_fetched_again_like_any_other) {
  Warm w;
  must(w.laptop.disconnect());
  must(w.laptop.remove("a"));
  must(w.laptop.write("a", "ours"));
  must(w.colleague.write("a", "theirs"));
  must(w.laptop.reconnect());
  must(w.colleague.write("a", "theirs again"));
  expect_eq(w.ours(), w.theirs());
}

TEST(closing_a_new_file_takes_nothing_back_from_the_kernel) {
  Warm w;
  must(w.laptop.disconnect());
  w.laptop.kernel().take_revoked();
  OpenFile file = must(w.laptop.create("d/new"));
  w.clock.advance(seconds(3));
  must(file.write(0, "late"));
  must(file.close());
  ck_assert(w.laptop.kernel().take_revoked().empty());
}

}  // namespace roamfs::model
