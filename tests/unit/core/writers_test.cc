// Whose store it is, when there is one, and what its close waits for and reports.
#include <future>
#include <thread>

#include "tests/unit/core/support.h"
#include "venusd/os/thread_pool.h"

namespace roamfs::model {
namespace {

constexpr Uid kCarolsUid{1002};

// Alice and Carol both have `a` open for writing, and Alice has written.
struct TwoWriters : Warm {
  TwoWriters() {
    must(laptop.sign_in(kCarolsUid, "carol"));
    alices.emplace(must(laptop.open("a", {.write = true})));
    must(alices->append(" alice"));
    carols.emplace(must(laptop.as(kCarolsUid).open("a", {.write = true})));
  }

  void expect_stored_by(const std::string& user, const std::string& content) {
    expect_eq(must(colleague.read("a")), content);
    ck_assert_uint_eq(must(colleague.status("a")).last_writer, server.user_id(user));
  }

  std::optional<OpenFile> alices;
  std::optional<OpenFile> carols;
};

TEST(a_store_has_the_token_of_the_user_who_wrote) {
  TwoWriters w;
  must(w.alices->close());
  w.expect_stored_by("alice", "one alice");
  must(w.carols->append(" carol"));
  must(w.carols->close());
  w.expect_stored_by("carol", "one alice carol");
}

TEST(a_bystanders_close_stores_nothing_and_its_fsync_stores_as_the_writer) {
  TwoWriters w;
  must(w.carols->fsync());
  w.expect_stored_by("alice", "one alice");
  must(w.alices->append(" half"));
  must(w.carols->close());
  w.expect_stored_by("alice", "one alice");
}

TEST(a_close_leaves_anothers_writes_alone_once_its_own_are_stored) {
  TwoWriters w;
  must(w.alices->fsync());
  must(w.carols->append(" carol"));
  must(w.alices->close());
  w.expect_stored_by("alice", "one alice");
  must(w.carols->close());
  w.expect_stored_by("carol", "one alice carol");
}

TEST(a_write_of_the_same_size_survives_a_kill_at_any_point_of_its_close) {
  for (int kill_at = 0;; ++kill_at) {
    Warm w;
    must(w.laptop.write("a", "one"));
    OpenFile file = must(w.laptop.open("a", {.write = true}));
    must(file.write(0, "two"));
    int changes = 0;
    w.laptop.disk().set_before_change([&] {
      if (changes++ == kill_at) w.laptop.halt();
    });
    static_cast<void>(file.close());
    w.laptop.disk().set_before_change(nullptr);
    if (!w.laptop.halted()) break;
    must(w.laptop.kill());
    must(w.laptop.reconnect());
    expect_eq(must(w.colleague.read("a")), "two");
  }
}

TEST(a_power_cut_does_not_forget_that_another_user_has_written) {
  Warm w;
  must(w.laptop.sign_in(kCarolsUid, "carol"));
  const OpenFile carols = must(w.laptop.as(kCarolsUid).open("a", {.write = true}));
  must(w.laptop.wait(std::chrono::seconds(5)));
  OpenFile alices = must(w.laptop.open("a", {.write = true}));
  must(alices.append(" alice"));
  // The container's pages reach the disk, and nothing that the daemon has not synced does.
  std::vector<std::string> containers = must(w.laptop.disk().list(""));
  std::erase_if(containers, [](const std::string& name) { return name.find('/') == name.npos; });
  must(w.laptop.disk().sync(containers));
  must(w.laptop.cut_power());
  expect_eq(w.laptop.log().at(0).author.name, "alice");
}

TEST(a_file_larger_than_the_cache_is_stored_as_its_writer_too) {
  World w(cache_of(1 << 20));
  must(w.laptop.sign_in(kCarolsUid, "carol"));
  must(w.colleague.write("large", pattern(2 << 20)));
  OpenFile alices = must(w.laptop.open("large", {.write = true}));
  must(alices.write(0, "alice"));
  // To read on, the window must move, and what was written to it must be stored first.
  must(w.laptop.as(kCarolsUid).read("large"));
  expect_eq(must(w.colleague.read("large")).substr(0, 5), "alice");
  ck_assert_uint_eq(must(w.colleague.status("large")).last_writer, w.server.user_id("alice"));
}

TEST(a_record_names_the_process_that_wrote_even_after_a_crash) {
  TwoWriters w;
  must(w.laptop.disconnect());
  must(w.carols->fsync());
  ck_assert(w.laptop.log().at(0).processes == std::vector{w.laptop.caller().pid});
  must(w.carols->append(" carol"));
  must(w.laptop.kill());
  expect_eq(w.laptop.log().back().author.name, "carol");
}

TEST(a_mapping_that_was_only_read_stores_nothing) {
  Warm w;
  OpenFile file = must(w.laptop.open("a", {.read = true, .write = true}));
  must(w.colleague.write("a", "theirs"));
  // All that a front end knows of a writable mapping is that it may have been written.
  must(w.laptop.kernel().vnodes().flush(w.laptop.caller(), file.id(), {.written = true}));
  must(file.close());
  expect_eq(must(w.colleague.read("a")), "theirs");
}

TEST(a_close_after_a_blink_reports_withdrawn_rights_and_keeps_the_content) {
  Warm w;
  OpenFile file = must(w.laptop.open("d/b", {.write = true}));
  must(file.append(" more"));
  w.laptop.remote().cut_link();
  w.laptop.remote().mend_link();
  must(w.colleague.set_acl(
      "d", {.granted = {{"alice", right::kRead | right::kLookup}, {"bob", right::kAll}}}));
  ck_assert_int_eq(file.close().code(), EACCES);
  expect_eq(must(w.colleague.read("d/b")), "two");
  expect_eq(must(Colleague(w.server, "alice").read("orphanage/alice/d/b")), "two more");
}

TEST(a_close_restores_a_file_that_is_removed_just_before_its_store) {
  Warm w;
  const Fid first = must(w.colleague.fid("a"));
  w.laptop.remote().before_call = [&](const Call& call) {
    if (call.rpc == "store" && call.fid == first) must(w.colleague.remove("a"));
    return Fault::kNone;
  };
  must(w.laptop.append("a", " more"));
  expect_eq(must(w.colleague.read("a")), "one more");
}

TEST(a_close_through_replay_does_not_wait_for_an_unrelated_upload) {
  ThreadPool pool;
  Warm w({.executor = &pool});
  OpenFile file = must(w.laptop.open("d/b", {.write = true}));
  must(file.append(" more"));
  w.laptop.remote().cut_link();
  w.laptop.remote().mend_link();

  const Fid slow = must(w.colleague.fid("a"));
  std::promise<void> uploading;
  std::promise<void> closed;
  bool was_overtaken = false;
  w.laptop.remote().before_call = [&](const Call& call) {
    if (call.rpc != "store" || call.fid != slow) return Fault::kNone;
    uploading.set_value();
    was_overtaken = closed.get_future().wait_for(seconds(3)) == std::future_status::ready;
    return Fault::kNone;
  };
  std::thread upload([&] { must(w.laptop.append("a", " upload")); });
  uploading.get_future().wait();
  must(file.close());
  closed.set_value();
  upload.join();
  ck_assert(was_overtaken);
  expect_eq(must(w.colleague.read("d/b")), "two more");
}

TEST(sync_makes_the_log_and_open_files_survive_a_power_cut) {
  Warm w;
  must(w.laptop.disconnect());
  must(w.laptop.mkdir("new"));
  OpenFile file = must(w.laptop.open("a", {.write = true}));
  must(file.append(" unflushed"));
  must(w.laptop.kernel().vnodes().flush(w.laptop.caller(), ObjectId::kRoot, {.durable = true}));
  must(w.laptop.cut_power());
  must(w.laptop.stat("new"));
  expect_eq(must(w.laptop.read("a")), "one unflushed");
}

// Keeps what is posted to it, as if its threads were slow.
class SlowExecutor final : public Executor {
 public:
  void post(std::function<void()> task) override { posted.push_back(std::move(task)); }
  void pause(Duration /*time*/) override {}
  void for_each(std::size_t count, std::size_t /*width*/,
                const std::function<void(std::size_t)>& task) override {
    for (std::size_t index = 0; index < count; ++index) task(index);
  }

  std::vector<std::function<void()>> posted;
};

TEST(the_sweep_after_a_crash_is_not_run_by_the_thread_that_syncs) {
  SlowExecutor executor;
  Warm w({.executor = &executor});
  must(w.laptop.disconnect());
  const std::string stray =
      Containers::name(must(w.laptop.core().cache().containers().create()).id);
  must(w.laptop.kill());
  must(w.laptop.wait(seconds(2)));
  must(w.laptop.disk().open(stray));
  for (const auto& task : std::exchange(executor.posted, {})) task();
  ck_assert_int_eq(w.laptop.disk().open(stray).code(), ENOENT);
}

}  // namespace
}  // namespace roamfs::model
