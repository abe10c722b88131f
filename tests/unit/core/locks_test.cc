// A lock carries its data.
#include "tests/unit/core/support.h"

namespace roamfs::model {
namespace {

// Alice's laptop is in write-back, and the counter is hers, so that replay could stage it.
struct Counting : World {
  Counting() {
    must(laptop.write("counter", "0"));
    fid = must(colleague.fid("counter"));
    must(laptop.reconnect(true));
  }

  static OpenFile lock(Laptop& machine, const std::string& name = "counter") {
    OpenFile file = must(machine.open(name, {.read = true, .write = true}));
    must(file.lock(LockLevel::kExclusive));
    return file;
  }
  static void raise(OpenFile& file) {
    must(file.write(0, std::to_string(std::stoi(must(file.read())) + 1)));
  }
  bool is_free() {
    Remote& remote = colleague.remote();
    return remote.lock(colleague.author(), fid, LockRequest::kExclusive) &&
           remote.lock(colleague.author(), fid, LockRequest::kRelease);
  }
  void expect_counter(const std::string& value) {
    expect_eq(must(colleague.read("counter")), value);
    ck_assert(must(colleague.fid("counter")) == fid);
  }

  Fid fid;
};

TEST(a_counter_under_a_lock_loses_no_step) {
  Counting w;
  Laptop other(w.server, w.clock, {.user = "carol"});
  for (int round = 0; round < 3; ++round) {
    // The other has the file open while it waits, and the first keeps it open after unlocking.
    OpenFile waiting = must(other.open("counter", {.read = true, .write = true}));
    OpenFile first = Counting::lock(w.laptop);
    ck_assert_int_eq(waiting.lock(LockLevel::kExclusive).code(), EAGAIN);
    Counting::raise(first);
    must(round == 0 ? first.close() : first.lock(LockLevel::kNone));
    must(waiting.lock(LockLevel::kExclusive));
    Counting::raise(waiting);
    must(waiting.close());
  }
  must(w.laptop.wait(seconds(20)));
  w.expect_counter("6");
  ck_assert_uint_eq(must(w.colleague.tree()).size(), 1);
}

TEST(a_close_does_not_store_again_what_the_unlock_has_stored) {
  Counting w;
  OpenFile file = Counting::lock(w.laptop);
  Counting::raise(file);
  // This front end does not flush first, as for a lock that was taken through another open.
  must(w.laptop.kernel().vnodes().set_lock(w.laptop.caller(), file.id(), LockLevel::kNone));
  w.expect_counter("1");
  must(w.colleague.write("counter", "2"));
  must(file.close());
  w.expect_counter("2");
  ck_assert(w.laptop.log().empty());
}

TEST(a_power_cut_after_the_unlock_does_not_bring_the_store_back) {
  Counting w;
  must(w.laptop.reconnect());
  OpenFile file = Counting::lock(w.laptop);
  Counting::raise(file);
  must(file.close());
  must(Colleague(w.server, "alice").write("counter", "1, and more"));
  must(w.laptop.cut_power());
  ck_assert(must(w.laptop.reconnect()).conflict_keys.empty());
  w.expect_counter("1, and more");
}

TEST(write_back_stores_a_locked_file_in_place) {
  Counting w;
  OpenFile file = Counting::lock(w.laptop);
  Counting::raise(file);
  must(file.fsync());
  must(w.laptop.wait(seconds(20)));
  w.expect_counter("1");
  ck_assert(!w.is_free());
}

TEST(what_was_pending_is_sent_before_the_lock_is_taken) {
  Counting w;
  must(w.laptop.write("counter", "5"));
  const OpenFile file = Counting::lock(w.laptop);
  w.expect_counter("5");

  must(w.laptop.write("new", "0"));
  const OpenFile made = Counting::lock(w.laptop, "new");
  w.fid = must(w.colleague.fid("new"));
  ck_assert(!w.is_free());
}

TEST(a_lock_file_carries_the_files_that_were_changed_under_it) {
  for (const int count : {2, 40}) {
    Counting w;
    must(w.laptop.write("earlier", "can wait"));
    OpenFile file = Counting::lock(w.laptop);
    for (int number = 0; number < count; ++number) {
      must(w.laptop.write("tmp", "guarded"));
      must(w.laptop.rename("tmp", std::to_string(number)));
    }
    must(file.close());
    for (int number = 0; number < count; ++number) {
      expect_eq(must(w.colleague.read(std::to_string(number))), "guarded");
    }
    if (count == 2) ck_assert_int_eq(w.colleague.read("earlier").code(), ENOENT);
  }
}

TEST(a_lock_is_kept_until_a_failed_store_gets_through) {
  Counting w;
  OpenFile file = Counting::lock(w.laptop);
  must(file.write(0, pattern(100'000)));
  w.server.set_quota(Server::kRootVolume, 50'000);
  must(file.close());
  must(w.laptop.wait(seconds(30)));
  ck_assert(!w.is_free());
  w.server.set_quota(Server::kRootVolume, 1 << 20);
  must(w.laptop.sync());
  must(w.laptop.wait(seconds(1)));
  w.expect_counter(pattern(100'000));
  ck_assert(w.is_free());
}

TEST(a_lock_whose_data_is_stuck_is_left_to_lapse) {
  Counting w;
  OpenFile file = Counting::lock(w.laptop);
  must(file.write(0, pattern(100'000)));
  w.server.set_quota(Server::kRootVolume, 50'000);
  must(file.close());
  must(w.laptop.wait(seconds(200)));
  ck_assert(!w.is_free());
  must(w.laptop.wait(seconds(110)));
  ck_assert(w.is_free());
  // Others may still have it open, waiting for their turn.
  must(w.laptop.restart());
  w.server.set_quota(Server::kRootVolume, 1 << 20);
  must(w.laptop.sync());
  w.expect_counter(pattern(100'000));
}

}  // namespace
}  // namespace roamfs::model
