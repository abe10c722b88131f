// What a run sends, in which order, and at what cost.
#include <set>
#include <thread>

#include "replay/log_walk.h"
#include "tests/unit/replay/trip.h"
#include "venusd/os/thread_pool.h"

namespace roamfs::test {
namespace {

replay::Summary run_held(Trip& trip, const replay::Request& request) {
  must(trip.laptop.disconnect(true));
  return must(trip.laptop.core().replayer().run(request));
}

void make_every_kind_of_change(model::Laptop& laptop) {
  must(laptop.write("edited", "new content"));
  must(laptop.write("linked", "stored in place"));
  must(laptop.mkdir("made"));
  must(laptop.write("made/file", "a new file"));
  must(laptop.symlink("symlink", "edited"));
  must(laptop.link("moded", "moded2"));
  must(laptop.chmod("moded", 0600));
  must(laptop.remove("removed"));
  must(laptop.rmdir("emptied"));
  must(laptop.rename("renamed", "renamed2"));
  must(laptop.rename("moved", "made/moved"));
  must(laptop.rename("dir", "made/dir"));
  must(laptop.write("tmp", "saved"));
  must(laptop.rename("tmp", "saved"));
}

// Returns false if the replay has fewer calls than `cut_at`.
bool survives_a_cut(int cut_at, model::Fault fault, bool loses_power) {
  Trip trip(
      "dir=<dir> edited=old emptied=<dir> linked=old moded=m moved=v removed=x renamed=r "
      "saved=old");
  must(trip.laptop.reconnect());
  must(trip.laptop.link("linked", "linked2"));
  must(trip.laptop.disconnect());
  make_every_kind_of_change(trip.laptop);
  const std::string wanted = model::to_text(trip.laptop.tree());
  const Timestamp worked = trip.clock.now();
  must(trip.laptop.wait(std::chrono::seconds(6)));

  int calls = 0;
  trip.laptop.remote().before_call = [&](const model::Call&) {
    if (++calls > cut_at) trip.laptop.halt();
    return calls == cut_at ? fault : model::Fault::kNone;
  };
  static_cast<void>(trip.laptop.reconnect());  // It fails if the daemon dies.
  trip.laptop.remote().before_call = nullptr;
  const std::string edited = must(trip.colleague.read("edited"));
  const std::string saved = must(trip.colleague.read("saved"));
  ck_assert((edited == "old" || edited == "new content") && (saved == "old" || saved == "saved"));

  must(loses_power ? trip.laptop.cut_power() : trip.laptop.kill());
  must(trip.laptop.sign_in(model::Laptop::kUid, "alice"));
  trip.expect_return(wanted);
  for (const char* path : {"", "made", "made/file", "edited", "linked"}) {
    ck_assert_msg(must(trip.colleague.status(path)).mtime == worked, "mtime of '%s' after call %d",
                  path, cut_at);
  }
  return calls >= cut_at;
}

TEST(a_replay_cut_at_any_call_ends_the_same) {
  for (const model::Fault fault :
       {model::Fault::kLoseRequest, model::Fault::kCutStore, model::Fault::kLoseReply}) {
    int cut_at = 1;
    while (survives_a_cut(cut_at, fault, fault != model::Fault::kLoseReply)) ++cut_at;
    ck_assert_int_gt(cut_at, 30);
  }
}

TEST(a_new_file_costs_two_calls_and_a_connected_change_one) {
  Trip trip("");
  for (int number = 0; number < 100; ++number) must(trip.laptop.write(std::to_string(number), "x"));
  const std::uint64_t before = trip.laptop.remote().traffic().calls;
  run_held(trip, {});
  ck_assert_uint_eq(trip.laptop.remote().traffic().calls - before,
                    200 + 2);  // A listing, an mtime.

  must(trip.laptop.reconnect());
  must(trip.laptop.tree());
  const std::uint64_t connected = trip.laptop.remote().traffic().calls;
  must(trip.laptop.mkdir("d"));
  must(trip.laptop.rename("1", "d/1"));
  must(trip.laptop.write("2", "y"));
  must(trip.laptop.remove("3"));
  ck_assert_uint_eq(trip.laptop.remote().traffic().calls - connected, 4);
}

TEST(parallel_records_in_one_directory_need_one_listing) {
  ThreadPool pool(32);
  std::string files;
  for (int number = 100; number < 300; ++number) files += " " + std::to_string(number) + "=old";
  Trip trip(files, {.executor = &pool});
  for (int number = 100; number < 300; ++number) {
    const std::string name = std::to_string(number);
    must(number % 3 == 0   ? trip.laptop.remove(name)
         : number % 3 == 1 ? trip.laptop.write(name, "new")
                           : trip.laptop.rename(name, name + "x"));
  }
  const std::string wanted = model::to_text(trip.laptop.tree());
  std::atomic<int> listings = 0;
  trip.laptop.remote().after_call = [&](const model::Call& call) {
    if (call.rpc == "list") ++listings;
    std::this_thread::yield();  // Replies overtake each other.
  };
  run_held(trip, {});
  ck_assert_int_eq(listings, 1);
  trip.expect_return(wanted);
}

TEST(a_path_is_sent_with_what_it_depends_on_and_no_more) {
  Trip trip("");
  must(trip.laptop.mkdir("d"));
  must(trip.laptop.write("d/a", "1"));
  must(trip.laptop.write("d/b", "2"));
  must(trip.laptop.write("c", "3"));
  run_held(trip, {.under = trip.laptop.id("d/a")});
  expect_eq(trip.on_server(), "d=<dir> d/a=1");
  run_held(trip, {.under = trip.laptop.id("d")});
  expect_eq(trip.log(), "create c");
}

TEST(a_run_counts_its_progress_stops_and_resumes) {
  Trip trip("");
  for (const char* name : {"a", "b", "c"}) must(trip.laptop.write(name, "four"));
  std::atomic<bool> stop = false;
  const replay::Summary summary = run_held(
      trip, {.stop = &stop,
             .on_progress = [&](const replay::Progress& now) { stop = now.records_done == 2; }});
  ck_assert(summary.sent.bytes_done == 8 && summary.sent.bytes_total == 12 &&
            summary.records_left == 1);
  trip.expect_return("a=four b=four c=four");
}

TEST(a_write_during_the_send_is_sent_next) {
  Trip trip("a=old");
  must(trip.laptop.write("a", "first"));
  trip.before("store", [&] { must(trip.laptop.write("a", "second")); });
  run_held(trip, {});
  expect_eq(trip.on_server(), "a=first");
  trip.expect_return("a=second");
}

TEST(a_dry_run_foretells_the_conflicts_and_changes_nothing) {
  Trip trip("a=old b=old c=old d=<dir> e=<dir> e/f=old g=old");
  must(trip.laptop.write("a", "ours"));
  must(trip.laptop.write("tmp", "ours"));
  must(trip.laptop.rename("tmp", "b"));
  must(trip.laptop.remove("c"));
  must(trip.laptop.write("d/new", "ours"));
  must(trip.laptop.remove("e/f"));
  must(trip.laptop.rmdir("e"));
  must(trip.laptop.remove("g"));
  must(trip.laptop.mkdir("g"));
  must(trip.laptop.write("g/new", "ours"));
  for (const char* path : {"a", "b", "c"}) must(trip.colleague.write(path, "theirs"));
  must(trip.colleague.rmdir("d"));

  const std::string log = trip.log();
  const std::uint64_t changes = trip.laptop.remote().traffic().changes;
  std::string foretold;
  for (const replay::Forecast& step : run_held(trip, {.dry_run = true}).plan) {
    report::Conflict conflict;
    ck_assert(!step.held);
    for (const std::string& bytes : step.conflicts) {
      ck_assert(conflict.ParseFromString(bytes));
      foretold += report::Conflict::Kind_Name(conflict.kind()) + " ";
    }
  }
  expect_eq(foretold, "BOTH_CHANGED TARGET_CHANGED NOT_REMOVED ORPHANED ");
  expect_eq(trip.log() + trip.reports(), log);
  ck_assert_uint_eq(trip.laptop.remote().traffic().changes, changes);
}

TEST(a_log_that_is_read_in_several_steps_is_weighed_and_sent_whole) {
  constexpr std::size_t kFiles = replay::kRecordsPerStep + 1;
  Trip trip("");
  for (std::size_t n = 0; n < kFiles; ++n) must(trip.laptop.write(std::to_string(n), "abc"));
  const std::string wanted = model::to_text(trip.laptop.tree());

  for (const bool dry_run : {true, false}) {
    const replay::Progress sent = run_held(trip, {.dry_run = dry_run}).sent;
    ck_assert_uint_eq(sent.records_total, kFiles);
    ck_assert_uint_eq(sent.bytes_total, 3 * kFiles);
  }
  expect_eq(trip.on_server(), wanted);
}

TEST(a_name_that_an_earlier_try_made_late_is_no_conflict) {
  Trip trip("");
  must(trip.laptop.mkdir("dir"));
  must(trip.laptop.write("dir/file", "new"));
  must(trip.laptop.write("empty", ""));
  must(trip.laptop.symlink("symlink", "empty"));
  const std::string wanted = model::to_text(trip.laptop.tree());
  std::set<std::string> late{"dir", "file", "empty", "symlink"};
  trip.laptop.remote().before_call = [&](const model::Call& call) {
    return late.erase(call.name) > 0 ? model::Fault::kRunTwice : model::Fault::kNone;
  };
  must(trip.laptop.reconnect());
  must(trip.laptop.disconnect());
  expect_eq(model::to_text(trip.laptop.tree()), wanted);
  trip.expect_return(wanted);
}

TEST(a_busy_volume_is_not_asked_again_for_each_record) {
  Trip trip("");
  for (int file = 0; file < 50; ++file) must(trip.laptop.write(std::to_string(file), "new"));
  const std::string wanted = model::to_text(trip.laptop.tree());
  trip.server.set_busy(model::Server::kRootVolume, true);
  must(trip.laptop.disconnect(true));
  for (const bool dry_run : {true, false}) {
    const std::uint64_t before = trip.laptop.remote().traffic().calls;
    must(trip.laptop.core().replayer().run({.dry_run = dry_run}));
    ck_assert_uint_lt(trip.laptop.remote().traffic().calls - before, 10);
  }
  expect_contains(trip.laptop.log().front().held.value_or(Error{}).message, "busy or offline");
  trip.server.set_busy(model::Server::kRootVolume, false);
  trip.expect_return(wanted);
}

TEST(a_file_over_quota_holds_only_itself_and_can_be_given_up) {
  Trip trip("");
  must(trip.laptop.write("big", std::string(1 << 20, 'x')));
  must(trip.laptop.write("small", "fits"));
  trip.server.set_quota(model::Server::kRootVolume, 1 << 16);
  ck_assert_uint_eq(must(trip.laptop.reconnect()).records_left, 1);
  expect_eq(trip.on_server(), "small=fits");
  expect_contains(trip.laptop.log().front().held.value_or(Error{}).message, "over its quota");
  must(trip.laptop.remove("big"));
  trip.expect_return("small=fits");
}

}  // namespace
}  // namespace roamfs::test
