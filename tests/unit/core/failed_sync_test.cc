// A sync that fails is never tried again, and no work is accepted as if it had not.
#include "tests/unit/core/support.h"
#include "venusd/rescue/export.h"
#include "venusd/rescue/revert.h"

namespace roamfs::model {
namespace {

TEST(after_a_failed_sync_changes_are_refused_and_accepted_work_is_exported) {
  for (const int code : {EIO, ENOSPC}) {
    Warm w;
    must(w.laptop.disconnect());
    OpenFile open = must(w.laptop.open("d/b", {.write = true}));
    must(open.append(" was open"));
    must(w.laptop.write("a", "was closed"));
    w.laptop.disk().fail_sync(0, code);
    ck_assert_int_eq(w.laptop.fsync("a").code(), EIO);
    // The disk would now say that this one succeeds.
    ck_assert_int_eq(w.laptop.fsync("a").code(), EIO);

    ck_assert_int_eq(open.close().code(), EIO);
    ck_assert_int_eq(w.laptop.write("a", "refused").code(), EIO);
    ck_assert_int_eq(w.laptop.truncate("a", 1).code(), EIO);
    ck_assert_int_eq(w.laptop.chmod("a", 0600).code(), EIO);
    ck_assert_int_eq(w.laptop.remove("a").code(), EIO);
    expect_contains(w.laptop.mkdir("new").error().message, "afs export");
    Cache& cache = w.laptop.core().cache();
    ck_assert_int_eq(revert_changes(cache, Laptop::kUid, "", false).code(), EIO);
    expect_eq(must(w.laptop.read("a")), "was closed");

    std::string archive;
    must(export_work(cache, std::nullopt, [&](std::string_view bytes) {
      archive += bytes;
      return Result<>();
    }));
    expect_contains(archive, "was closed");
    expect_contains(archive, "two was open");
  }
}

TEST(a_failed_sync_is_noticed_wherever_it_falls) {
  // A long write-ahead log makes SQLite sync by itself, for a checkpoint.
  for (std::uint64_t skip = 0; skip < 4; ++skip) {
    Warm w;
    Cache& cache = w.laptop.core().cache();
    must(cache.sync());
    must(cache.update([](Transaction& txn) {
      txn.put_note(Shelf::kSettings, "ballast", std::string(5 << 20, 'x'));
    }));
    bool has_failed = false;
    w.laptop.disk().fail_sync(skip, ENOSPC, [&] { has_failed = true; });
    const Result<> synced = cache.sync();
    ck_assert(has_failed || skip > 0);
    ck_assert_int_eq(synced.code(), has_failed ? EIO : 0);
  }
}

TEST(a_lock_whose_refresh_cannot_sync_passes_no_old_bytes_for_new) {
  Warm w;
  OpenFile file = must(w.laptop.open("a", {.read = true, .write = true}));
  must(w.colleague.write("a", "new"));
  w.laptop.disk().fail_sync(0, EIO);
  ck_assert_int_eq(file.lock(LockLevel::kExclusive).code(), EIO);
  must(file.close());
  expect_eq(must(w.laptop.read("a")), "new");
}

TEST(a_second_writers_bytes_outlive_a_refresh_that_cannot_sync) {
  Warm w;
  OpenFile locker = must(w.laptop.open("a", {.read = true, .write = true}));
  OpenFile second = must(w.laptop.open("a", {.write = true}));
  must(w.colleague.write("a", "new"));
  w.laptop.disk().fail_sync(0, EIO);
  ck_assert_int_eq(locker.lock(LockLevel::kExclusive).code(), EIO);
  must(second.write(0, "O"));
  ck_assert_int_eq(second.close().code(), EIO);
  must(locker.close());
  must(w.laptop.kill());
  ck_assert_uint_eq(must(w.laptop.reconnect()).conflict_keys.size(), 1);
  expect_eq(must(w.colleague.read("a.ren")), "One");
}

TEST(a_refresh_gives_way_to_a_write_that_comes_during_its_sync) {
  Warm w;
  OpenFile locker = must(w.laptop.open("a", {.read = true, .write = true}));
  OpenFile second = must(w.laptop.open("a", {.write = true}));
  must(w.colleague.write("a", "new"));
  const std::uint64_t syncs = w.laptop.disk().syncs();
  bool has_written = false;
  w.laptop.disk().set_before_change([&] {
    if (w.laptop.disk().syncs() > syncs && !std::exchange(has_written, true)) {
      must(second.write(0, "O"));
    }
  });
  must(locker.lock(LockLevel::kExclusive));
  must(second.close());
  expect_eq(must(w.colleague.read("a")), "One");
  w.laptop.disk().set_before_change({});
}

}  // namespace
}  // namespace roamfs::model
