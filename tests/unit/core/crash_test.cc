// What survives the death of the daemon, and a power cut.
#include "tests/unit/core/support.h"

namespace roamfs::model {

TEST(a_change_survives_a_kill_once_it_has_returned_and_then_a_power_cut) {
  Warm w;
  must(w.laptop.disconnect());
  must(w.laptop.write("a", "edited"));
  must(w.laptop.rename("d/b", "c"));
  must(w.laptop.kill());
  must(w.laptop.cut_power());
  expect_eq(w.ours(), "a=edited c=two d=<dir>");
  w.reconnect_cleanly();
  expect_eq(w.theirs(), "a=edited c=two d=<dir>");
}

TEST(a_power_cut_keeps_what_was_synced_or_is_five_seconds_old) {
  Warm w;
  must(w.laptop.disconnect());
  must(w.laptop.write("old", "o"));
  OpenFile open = must(w.laptop.open("d/b", {.truncate = true}));
  must(open.write(0, "still open"));
  must(w.laptop.wait(seconds(4)));
  must(w.laptop.cut_power());
  must(w.laptop.write("synced", "s"));
  must(w.laptop.fsync("synced"));
  must(w.laptop.write("a", "too young"));
  must(w.laptop.cut_power());
  w.reconnect_cleanly();
  expect_eq(w.theirs(), "a=one d=<dir> d/b=still open old=o synced=s");
}

TEST(a_rewrite_that_a_power_cut_catches_leaves_the_old_content) {
  for (const bool has_reader : {false, true}) {
    Warm w;
    must(w.laptop.disconnect());
    must(w.laptop.write("a", "unsent"));
    must(w.laptop.fsync("a"));
    std::optional<OpenFile> reader;
    if (has_reader) reader.emplace(must(w.laptop.open("a", {.read = true})));
    OpenFile writer = must(w.laptop.open("a", {.truncate = true}));
    must(writer.write(0, "ha"));
    must(w.laptop.wait(seconds(1)));
    must(w.laptop.cut_power());
    expect_eq(must(w.laptop.read("a")), "unsent");
  }
}

TEST(a_truncation_after_a_flush_does_not_cut_into_what_was_flushed) {
  Warm w;
  must(w.laptop.disconnect());
  OpenFile file = must(w.laptop.open("a", {.truncate = true}));
  must(file.write(0, "flushed"));
  must(file.fsync());
  must(file.truncate(0));
  must(w.laptop.wait(seconds(1)));
  must(w.laptop.cut_power());
  expect_eq(must(w.laptop.read("a")), "flushed");
}

TEST(a_writer_goes_on_under_a_new_daemon) {
  Warm w;
  OpenFile file = must(w.laptop.open("a", {.write = true}));
  must(file.append(" before"));
  w.laptop.stop();
  must(file.append(" between"));
  must(w.laptop.start());
  must(w.laptop.kill());
  must(file.append(" after"));
  must(file.close());
  expect_eq(w.theirs(), "a=one before between after d=<dir> d/b=two");
}

TEST(a_snapshot_does_not_show_later_writes) {
  Warm w;
  must(w.laptop.disconnect());
  must(w.laptop.write("a", "frozen"));
  const OpenFile reader = must(w.laptop.open("a", {.read = true}));
  const Snapshot snapshot = must(w.laptop.core().cache().freeze(w.laptop.id("a")));
  must(w.laptop.append("a", " and more"));
  expect_eq(content_of(*snapshot.file), "frozen");
}

TEST(the_base_is_what_the_first_deferred_write_started_from) {
  Warm w;
  must(w.laptop.disconnect());
  must(w.laptop.append("a", " first"));
  must(w.laptop.write("a", "second"));
  must(w.laptop.restart());
  const ObjectId id = w.laptop.id("a");
  Cache& cache = w.laptop.core().cache();
  ContainerId base = ContainerId::kNone;
  must(cache.transact([&](Ledger& ledger) { base = ledger.keep_base(id); }));
  w.reconnect_cleanly();
  expect_eq(content_of(*must(cache.open_kept(base))), "one");
}

TEST(a_crash_leaves_no_stray_containers) {
  Warm w;
  must(w.laptop.disconnect());
  must(w.laptop.write("a", "replaced"));
  must(w.laptop.fsync("a"));
  must(w.laptop.write("a", "again"));
  must(w.laptop.core().cache().containers().create());
  must(w.laptop.kill());
  must(w.laptop.wait(seconds(1)));
  ck_assert_uint_eq(must(w.laptop.disk().list("data")).size(), 3);  // a, its base, d/b.
}

}  // namespace roamfs::model
