// Only the changed ranges of a file are stored, and neither a cut nor a race leaves it damaged.
#include "roamfs/byte_ranges.h"
#include "tests/unit/core/support.h"

namespace roamfs::model {
namespace {

constexpr std::size_t kLarge = 1 << 20;

// The laptop has read the colleague's large file `big`. Being another's, it is never staged.
struct LargeFile : World {
  explicit LargeFile(std::size_t size = kLarge) : expected(pattern(size)) {
    must(colleague.write("big", expected));
    must(laptop.read("big"));
  }

  OpenFile open() { return must(laptop.open("big", {.read = true, .write = true})); }
  void write(OpenFile& file, std::size_t offset, const std::string& bytes) {
    must(file.write(offset, bytes));
    expected.resize(std::max(expected.size(), offset + bytes.size()));
    expected.replace(offset, bytes.size(), bytes);
  }
  // Makes three changes that lie too far apart for one call.
  void scatter(OpenFile& file) {
    write(file, 10, std::string(1000, '1'));
    write(file, kLarge / 2, std::string(2000, '2'));
    write(file, kLarge, std::string(20000, '+'));
  }
  // The `nth` store from now, counted from 1, meets `fault` and takes the link down with it.
  // `meanwhile` runs just before it.
  void break_store(int nth, Fault fault, const std::function<void()>& meanwhile = {}) {
    laptop.remote().before_call = [=, this, seen = 0](const Call& call) mutable {
      if (call.rpc != "store" || ++seen != nth) return Fault::kNone;
      if (meanwhile) meanwhile();
      if (fault == Fault::kLoseRequest) laptop.remote().cut_link();
      is_cutting = fault != Fault::kNone && fault != Fault::kLoseRequest;
      return fault;
    };
    laptop.remote().after_call = [this](const Call& /*call*/) {
      if (std::exchange(is_cutting, false)) laptop.remote().cut_link();
    };
  }
  void expect_arrival() {
    laptop.remote().mend_link();
    const replay::Summary summary = must(laptop.reconnect());
    ck_assert_uint_eq(summary.records_left, 0);
    ck_assert_uint_eq(must(colleague.tree()).size(), 1);
    ck_assert(must(colleague.read("big")) == expected);
    ck_assert(must(laptop.read("big")) == expected);
  }
  std::uint64_t sent() { return laptop.remote().traffic().bytes_sent; }

  std::string expected;
  bool is_cutting = false;
};

constexpr Fault kCuts[] = {Fault::kLoseRequest, Fault::kCutStore, Fault::kLoseReply};

TEST(byte_ranges_join_but_never_forget) {
  ByteRanges ranges;
  for (const ByteRange range : {ByteRange{10, 20}, {40, 50}, {20, 25}, {5, 5}, {30, 45}}) {
    ranges.add(range);
  }
  ck_assert(ranges.list() == std::vector<ByteRange>({{10, 25}, {30, 50}}));
  for (std::uint64_t at = 1; at <= 100; ++at) ranges.add({at * at * 100, at * at * 100 + 1});
  ck_assert_uint_eq(ranges.list().size(), ByteRanges::kMostRanges);
  for (std::uint64_t at = 1; at <= 100; ++at) ck_assert(ranges.contains(at * at * 100));
  ck_assert(!ranges.contains(999'999));
}

TEST(only_the_written_ranges_are_stored) {
  LargeFile w;
  OpenFile file = w.open();
  w.scatter(file);
  must(file.fsync());
  ck_assert_uint_eq(w.sent(), 23000);
  w.write(file, 77, "again");
  must(file.close());
  ck_assert_uint_eq(w.sent(), 23000 + 5);
  ck_assert(must(w.colleague.read("big")) == w.expected);
}

TEST(a_truncation_sends_only_what_follows_it) {
  LargeFile w;
  must(w.laptop.truncate("big", 1000));
  ck_assert_uint_eq(w.sent(), 0);
  OpenFile file = w.open();
  must(file.truncate(100));
  must(file.truncate(300));
  must(file.close());
  ck_assert_uint_eq(w.sent(), 200);
  ck_assert(must(w.colleague.read("big")) == pattern(100) + std::string(200, '\0'));
}

TEST(unreported_ranges_are_found_by_comparing) {
  LargeFile w;
  w.laptop.kernel().reports_ranges = false;
  OpenFile file = w.open();
  w.scatter(file);
  must(file.fsync());
  ck_assert_uint_eq(w.sent(), 2 * 4096 + 20000);
  // Now there is nothing to compare with, and still no cut may shorten the file.
  w.write(file, kLarge - 1, "late");
  w.break_store(1, Fault::kCutStore);
  must(file.close());
  ck_assert_uint_eq(must(w.colleague.status("big")).size, w.expected.size());
  w.expect_arrival();
}

TEST(a_cut_store_keeps_the_other_bytes_and_is_finished_without_a_conflict) {
  // The larger file is written in place, so the cache has no base to compare with.
  for (const std::size_t size : {kLarge, 5 * kLarge}) {
    for (const Fault fault : kCuts) {
      for (int nth = 1; nth <= 3; nth += size == kLarge ? 1 : 2) {
        LargeFile w(size);
        const std::string old = w.expected;
        OpenFile file = w.open();
        w.scatter(file);
        w.break_store(nth, fault);
        must(file.close());
        const std::string cut = must(w.colleague.read("big"));
        ck_assert_uint_ge(cut.size(), size);
        ck_assert(cut.compare(2000, 500'000, old, 2000, 500'000) == 0);
        if (nth == 2) must(w.laptop.cut_power());
        w.expect_arrival();
        // After a power cut, no one knows what else was written to a file that was open.
        if (nth != 2) ck_assert_uint_lt(w.sent(), 50'000);
      }
    }
  }
}

TEST(a_cut_store_is_recognised_although_the_file_was_edited_again) {
  for (const Fault fault : kCuts) {
    LargeFile w;
    OpenFile file = w.open();
    w.write(file, 5000, std::string(3000, 'a'));
    w.break_store(1, fault);
    must(file.fsync());
    w.write(file, 4000, std::string(3000, 'b'));
    must(file.close());
    w.expect_arrival();
  }
}

TEST(a_replay_in_place_keeps_the_other_bytes_at_a_cut) {
  LargeFile w;
  must(w.laptop.disconnect());
  OpenFile file = w.open();
  w.write(file, kLarge, std::string(20000, '+'));
  must(file.close());
  must(w.laptop.restart());
  w.break_store(1, Fault::kCutStore);
  ck_assert_uint_eq(must(w.laptop.reconnect()).records_left, 1);
  ck_assert(must(w.colleague.read("big")) == w.expected.substr(0, kLarge + 10000));
  w.expect_arrival();
}

TEST(the_last_closer_wins_whole) {
  LargeFile w;
  OpenFile file = w.open();
  w.scatter(file);
  must(w.colleague.write("big", std::string(2 * kLarge, 't')));
  must(file.close());
  ck_assert(must(w.colleague.read("big")) == w.expected);
  // It went in one call, so that no reader could see a mix.
  ck_assert_uint_eq(w.sent(), w.expected.size());
}

TEST(a_store_between_our_calls_leaves_no_mix_even_if_the_link_is_cut) {
  for (const Fault fault : {Fault::kNone, Fault::kCutStore, Fault::kLoseReply}) {
    for (int nth = 1; nth <= 3; ++nth) {
      LargeFile w;
      OpenFile file = w.open();
      w.scatter(file);
      w.break_store(nth, fault,
                    [&] { must(w.colleague.write("big", std::string(2 * kLarge, 't'))); });
      must(file.close());
      if (fault == Fault::kNone) ck_assert(must(w.colleague.read("big")) == w.expected);
      w.expect_arrival();
    }
  }
}

TEST(the_same_user_elsewhere_is_not_taken_for_our_lost_store) {
  LargeFile w;
  OpenFile file = w.open();
  w.write(file, 10, "here");
  w.break_store(1, Fault::kLoseRequest);
  must(file.close());
  // It has our name, our size and our mtime.
  std::string theirs = pattern(kLarge);
  theirs.replace(10, 4, "away");
  must(Colleague(w.server, "alice").write("big", theirs));
  w.laptop.remote().mend_link();
  ck_assert_uint_eq(must(w.laptop.reconnect()).conflict_keys.size(), 1);
  ck_assert(must(w.colleague.read("big")) == theirs);
  ck_assert(must(w.colleague.read("big.ren")) == w.expected);
}

}  // namespace
}  // namespace roamfs::model
