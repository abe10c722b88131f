// The model's faults really happen: tests that rely on them prove nothing otherwise.
#include <sqlite3.h>

#include <set>

#include "tests/model/colleague.h"
#include "tests/model/fake_clock.h"
#include "tests/model/memory_disk.h"
#include "tests/model/string_file.h"
#include "tests/support/test.h"

namespace roamfs::model {
namespace {

using test::expect_eq;
using test::must;

std::string content(Disk& disk, const std::string& name) {
  const auto file = disk.open(name);
  return file ? must(read_whole(**file)) : "missing";
}

TEST(a_kill_keeps_every_write_and_a_power_cut_only_the_synced) {
  FakeClock clock;
  MemoryDisk disk(clock);
  const std::string boot = disk.boot_id();
  const auto file = must(disk.create("a"));
  must(file->write_at(0, "synced"));
  must(disk.sync({"a"}));
  must(file->write_at(6, ", not"));
  must(disk.create("b"));
  disk.halt();
  ck_assert(file->write_at(0, "dead").code() == EIO && disk.sync({"a"}).code() == EIO);
  disk.resume();
  expect_eq(content(disk, "a") + '|' + content(disk, "b") + '|' + disk.boot_id(),
            "synced, not||" + boot);
  disk.cut_power();
  expect_eq(content(disk, "a") + '|' + content(disk, "b"), "synced|missing");
  ck_assert(disk.boot_id() != boot);
}

TEST(a_power_cut_tears_writes_but_never_a_rename) {
  std::set<std::string> outcomes;
  Random random(1);
  for (int cut = 0; cut < 200; ++cut) {
    FakeClock clock;
    MemoryDisk disk(clock);
    const auto file = must(disk.create("a"));
    must(file->write_at(0, std::string(1024, 'o')));
    must(disk.sync({"a"}));
    must(file->write_at(0, std::string(1024, 'n')));
    must(disk.rename("a", "b"));
    disk.cut_power(random);
    const auto names = must(disk.list(""));
    ck_assert(names.size() == 1);
    const std::string bytes = content(disk, names[0]);
    outcomes.insert(names[0] + bytes.front() + bytes.back());
  }
  ck_assert(outcomes ==
            (std::set<std::string>{"aoo", "aon", "ano", "ann", "boo", "bon", "bno", "bnn"}));
}

TEST(a_full_disk_refuses_growth_until_a_file_goes) {
  FakeClock clock;
  MemoryDisk disk(clock);
  disk.set_capacity(10);
  must(must(disk.create("a"))->write_at(0, "12345678"));
  const auto second = must(disk.create("b"));
  ck_assert(second->write_at(0, "123").code() == ENOSPC && must(disk.free_bytes()) == 2);
  must(disk.remove("a"));
  must(second->write_at(0, "123"));
}

TEST(what_a_failed_sync_dropped_can_be_read_and_no_later_sync_saves_it) {
  FakeClock clock;
  MemoryDisk disk(clock);
  const auto file = must(disk.create("a"));
  disk.fail_sync(1, ENOSPC);
  must(file->write_at(0, "kept"));
  must(disk.sync({"a"}));
  must(file->write_at(4, ", dropped"));
  ck_assert(disk.sync({"a"}).code() == ENOSPC);
  must(disk.sync({"a"}));
  expect_eq(content(disk, "a"), "kept, dropped");
  disk.cut_power();
  expect_eq(content(disk, "a"), "kept");
}

TEST(sqlite_loses_only_what_it_did_not_sync) {
  FakeClock clock;
  MemoryDisk disk(clock);
  const auto session = [&](const std::string& statements) {
    sqlite3* database = nullptr;
    const DatabaseLocation where = disk.database("db");
    sqlite3_open_v2(where.path.c_str(), &database, SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE,
                    where.vfs.c_str());
    const std::string all = "PRAGMA locking_mode=EXCLUSIVE; PRAGMA journal_mode=WAL;" + statements;
    const int code = sqlite3_exec(database, all.c_str(), nullptr, nullptr, nullptr);
    disk.halt();
    sqlite3_close(database);
    disk.cut_power();
    return code;
  };
  ck_assert(session("PRAGMA synchronous=FULL; CREATE TABLE kept(x);"
                    "PRAGMA synchronous=OFF; CREATE TABLE lost(x)") == SQLITE_OK);
  ck_assert(session("SELECT x FROM kept") == SQLITE_OK);
  ck_assert(session("SELECT x FROM lost") == SQLITE_ERROR);
}

TEST(each_fault_leaves_the_server_as_its_name_says) {
  FakeClock clock;
  Server server(clock);
  Colleague writer(server);
  Colleague witness(server);
  must(writer.write("a", "oldold"));
  const auto after = [&](Fault fault) {
    writer.remote().before_call = [=](const Call& call) {
      return call.rpc == "store" ? fault : Fault::kNone;
    };
    ck_assert(writer.write("a", "NEWNEW").code() == remote_error::kInDoubt);
    return must(witness.read("a")) + std::to_string(must(witness.status("a")).version.counter);
  };
  expect_eq(after(Fault::kLoseRequest), "oldold1");
  expect_eq(after(Fault::kCutStore), "NEWold2");
  expect_eq(after(Fault::kLoseReply), "NEWNEW3");

  writer.remote().silence();
  ck_assert(writer.read("a").code() == remote_error::kInDoubt);
  ck_assert(writer.read("a").code() == remote_error::kUnreachable);
  writer.remote().mend_link();
  must(writer.read("a"));
}

}  // namespace
}  // namespace roamfs::model
