// What a step that finds the disk or the cache full must leave behind.
#include "tests/unit/core/support.h"

namespace roamfs::model {
namespace {

// No file can grow from now on, not even the redo file.
void fill_disk(Laptop& laptop) {
  must(laptop.core().cache().sync());
  must(must(laptop.disk().open("redo"))->resize(0));
  laptop.disk().set_capacity(laptop.disk().used_bytes());
}

TEST(a_file_of_more_than_half_the_cache_can_be_edited_offline) {
  World w(cache_of(2000));
  must(w.laptop.write("f", pattern(1300)));
  must(w.laptop.disconnect());
  must(w.laptop.append("f", "more"));
  ck_assert(must(w.laptop.read("f")) == pattern(1300) + "more");
}

TEST(a_removal_that_is_undone_does_not_freeze_the_status) {
  Warm w;
  fill_disk(w.laptop);
  ck_assert_int_eq(w.laptop.remove("a").code(), ENOSPC);
  w.laptop.disk().mend();
  must(w.colleague.write("a", "longer"));
  ck_assert_uint_eq(must(w.laptop.stat("a")).size, 6);
}

TEST(what_a_close_could_not_log_is_logged_once_there_is_room) {
  Warm w;
  OpenFile file = must(w.laptop.open("a", {.write = true}));
  must(file.write(0, "O"));
  must(file.fsync());
  // Neither the size nor the second of the mtime tells this write from the last.
  must(file.write(1, "N"));
  fill_disk(w.laptop);
  ck_assert_int_eq(file.close().code(), ENOSPC);
  static_cast<void>(w.laptop.core().tick());
  w.laptop.disk().mend();
  must(w.laptop.wait(seconds(20)));
  expect_eq(must(w.colleague.read("a")), "ONe");
  must(w.colleague.write("a", "later"));
  expect_eq(must(w.laptop.read("a")), "later");
}

TEST(eviction_keeps_the_bytes_of_a_store_that_a_power_cut_brings_back) {
  Warm w;
  must(w.laptop.write("a", "stored"));
  const ObjectId id = w.laptop.id("a");
  must(w.laptop.core().cache().update([&](Transaction& txn) { ck_assert(txn.evict(id)); }));
  must(w.laptop.cut_power());
  w.reconnect_cleanly();
  expect_eq(must(w.laptop.read("a")), "stored");
}

TEST(a_power_cut_after_a_file_outgrew_the_cache_gives_no_conflict) {
  World w(cache_of(1000));
  must(w.laptop.write("b", "small"));
  must(w.laptop.write("b", pattern(1300)));
  must(w.laptop.cut_power());
  ck_assert(must(w.laptop.reconnect()).conflict_keys.empty());
  ck_assert(must(w.colleague.read("b")) == pattern(1300));
}

}  // namespace
}  // namespace roamfs::model
