// The cache's size, a full disk, and large files.
#include "tests/unit/core/support.h"

namespace roamfs::model {

constexpr std::size_t kMiB = 1 << 20;

TEST(eviction_goes_by_priority_then_by_last_use) {
  Warm w(cache_of(350));
  for (const char* name : {"p", "q", "r", "s"}) must(w.colleague.write(name, pattern(100)));
  for (const char* name : {"p", "q", "r", "q"}) must(w.laptop.read(name));
  const ObjectId precious = w.laptop.id("p");
  must(w.laptop.core().cache().update([&](Transaction& txn) { txn.edit(precious).priority = 5; }));
  must(w.laptop.read("s"));
  must(w.laptop.disconnect());
  ck_assert_uint_le(w.used(), 350);
  ck_assert_int_eq(w.laptop.read("r").code(), ENETDOWN);
  for (const char* name : {"p", "q", "s"}) must(w.laptop.read(name));
}

TEST(unsent_data_is_never_evicted_and_writers_get_enospc) {
  Warm w(cache_of(1000));
  must(w.laptop.disconnect());
  must(w.laptop.write("first", pattern(600)));
  ck_assert_int_eq(w.laptop.write("second", pattern(600)).code(), ENOSPC);
  must(w.laptop.core().cache().set_capacity(10));
  ck_assert(must(w.laptop.read("first")) == pattern(600));
  w.reconnect_cleanly();
  ck_assert(must(w.colleague.read("first")) == pattern(600));
  must(w.laptop.wait(seconds(1)));
  ck_assert_uint_le(w.used(), 10);
}

TEST(a_full_disk_gives_enospc_and_all_earlier_work_is_sent) {
  Warm w({.core = {.reserve_bytes = 512 << 10}});
  must(w.laptop.disconnect());
  w.laptop.disk().set_capacity(w.laptop.disk().used_bytes() + kMiB);
  int written = 0;
  Result<> outcome;
  while ((outcome = w.laptop.write("f" + std::to_string(written), pattern(30'000)))) ++written;
  ck_assert_int_eq(outcome.code(), ENOSPC);
  ck_assert_int_gt(written, 10);
  // Someone else takes the rest.
  w.laptop.disk().set_capacity(w.laptop.disk().used_bytes());
  must(w.laptop.wait(seconds(1)));
  must(w.laptop.cut_power());
  w.reconnect_cleanly();
  for (int i = 0; i < written; ++i) {
    ck_assert(must(w.colleague.read("f" + std::to_string(i))) == pattern(30'000));
  }
}

TEST(a_cut_fetch_gives_enetdown_offline_and_resumes_where_it_stopped) {
  Warm w;
  const std::string big = pattern(6 * kMiB + 5);
  must(w.colleague.write("big", big));
  int reads = 0;
  w.laptop.remote().before_call = [&](const Call& call) {
    if (call.rpc != "read" || ++reads != 3) return Fault::kNone;
    w.laptop.remote().cut_link();
    return Fault::kLoseRequest;
  };
  const auto before = w.fetched();
  ck_assert_int_eq(w.laptop.read("big").code(), ENETDOWN);
  ck_assert_uint_gt(w.fetched() - before, kMiB);
  ck_assert_int_eq(w.laptop.read("big").code(), ENETDOWN);
  must(w.laptop.restart());
  w.laptop.remote().mend_link();
  ck_assert(must(w.laptop.read("big")) == big);
  ck_assert_uint_eq(w.fetched() - before, big.size());
}

TEST(pieces_of_two_versions_are_never_mixed) {
  Warm w;
  must(w.colleague.write("big", pattern(3 * kMiB)));
  const std::string later(3 * kMiB, 'z');
  int reads = 0;
  w.laptop.remote().before_call = [&](const Call& call) {
    if (call.rpc == "read" && ++reads == 2) must(w.colleague.write("big", later));
    return Fault::kNone;
  };
  ck_assert_int_eq(w.laptop.read("big").code(), ESTALE);
  ck_assert(must(w.laptop.read("big")) == later);
}

TEST(a_file_larger_than_the_cache_is_read_and_written_while_connected) {
  Warm w(cache_of(kMiB));
  std::string big = pattern(3 * kMiB + 7);
  {
    OpenFile file = must(w.laptop.create("big"));
    for (std::size_t at = 0; at < big.size(); at += 100'000)
      must(file.write(at, big.substr(at, 100'000)));
    ck_assert_uint_eq(must(w.laptop.stat("big")).size, big.size());
    must(file.close());
  }
  ck_assert(must(w.colleague.read("big")) == big);
  {
    OpenFile file = must(w.laptop.open("big", {.write = true}));
    must(file.write(2 * kMiB, "middle"));
    must(file.append("end"));
    must(file.close());
  }
  big.replace(2 * kMiB, 6, "middle").append("end");
  ck_assert(must(w.colleague.read("big")) == big);
  ck_assert(must(w.laptop.read("big")) == big);
  must(w.laptop.truncate("big", 2 * kMiB));
  ck_assert(must(w.laptop.read("big")) == big.substr(0, 2 * kMiB));
  ck_assert_uint_le(w.used(), kMiB);
  must(w.laptop.disconnect());
  ck_assert_int_eq(w.laptop.read("big").code(), ENETDOWN);
}

}  // namespace roamfs::model
