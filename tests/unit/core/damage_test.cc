// Stored state that cannot be read is set aside and named, and the rest is saved.
#include "tests/unit/core/support.h"
#include "venusd/store/database.h"

namespace roamfs::model {
namespace {

constexpr const char* kAllWork = "a=edited d=<dir> d/b=two e=<dir> e/f=new";
constexpr std::uint64_t kPage = 4096;

void work_offline(Warm& w) {
  must(w.laptop.disconnect());
  must(w.laptop.write("a", "edited"));
  must(w.laptop.mkdir("e"));
  must(w.laptop.write("e/f", "new"));
}

void stop_cleanly(Warm& w) {
  must(w.laptop.core().close());
  w.laptop.stop();
}

void run_sql(Warm& w, const char* script) {
  auto db = must(sql::Connection::open(w.laptop.disk().database(Database::kFile)));
  must(db.run_script("PRAGMA locking_mode = EXCLUSIVE"));
  must(db.run_script(script));
}

// Whether the bytes are on the server or in a file of the damage folder.
bool is_somewhere(Warm& w, const std::string& bytes) {
  for (const auto& [path, content] : must(w.colleague.tree())) {
    if (content == bytes) return true;
  }
  const auto names = must(w.laptop.disk().list("damaged"));
  return std::ranges::any_of(names, [&](const std::string& name) {
    return content_of(*must(w.laptop.disk().open(name))) == bytes;
  });
}

Tree files_on(MemoryDisk& disk) {
  Tree files;
  for (const std::string& name : must(disk.list("")))
    files[name] = content_of(*must(disk.open(name)));
  return files;
}

}  // namespace

TEST(damaged_records_are_named_and_their_work_is_logged_again) {
  Warm w;
  work_offline(w);
  stop_cleanly(w);
  run_sql(w, "UPDATE log SET row = row || 'x'");
  must(w.laptop.start());
  expect_contains(w.damage(), "/e/f, could not be read");
  w.reconnect_cleanly();
  expect_eq(w.theirs(), kAllWork);
}

TEST(damaged_unsent_bytes_are_named_and_never_sent) {
  for (const std::string_view harm : {"flip", "cut", "delete"}) {
    Warm w;
    work_offline(w);
    const std::string name = w.container("a");
    stop_cleanly(w);
    if (harm == "flip") must(must(w.laptop.disk().open(name))->write_at(1, "X"));
    if (harm == "cut") must(must(w.laptop.disk().open(name))->resize(2));
    if (harm == "delete") must(w.laptop.disk().remove(name));
    must(w.laptop.start());
    ck_assert_uint_eq(must(w.laptop.reconnect()).records_left, 1);
    expect_contains(w.damage(), "/a is ");
    expect_eq(w.theirs(), "a=one d=<dir> d/b=two e=<dir> e/f=new");
    ck_assert_int_eq(w.laptop.append("a", "!").code(), EBADMSG);
    must(w.laptop.write("a", "edited"));
    expect_eq(w.theirs(), kAllWork);
  }
}

TEST(a_missing_clean_container_is_fetched_again_and_never_reads_as_empty) {
  Warm w;
  must(w.laptop.disk().remove(w.container("a")));
  must(must(w.laptop.disk().open(w.container("d/b")))->resize(0));
  expect_eq(must(w.laptop.read("a")), "one");
  must(w.laptop.disconnect());
  ck_assert_int_eq(w.laptop.read("d/b").code(), ENETDOWN);
}

TEST(whichever_page_of_the_database_is_damaged_no_unsent_bytes_are_lost) {
  int saved_whole = 0;
  for (std::uint64_t page = 0;; ++page) {
    Warm w;
    work_offline(w);
    stop_cleanly(w);
    const auto db = must(w.laptop.disk().open(Database::kFile));
    if (page * kPage >= must(db->state()).size) break;
    must(db->write_at(page * kPage, std::string(kPage, 'x')));
    must(w.laptop.start());
    must(w.laptop.wait(seconds(2)));
    must(w.laptop.sign_in(Laptop::kUid, "alice"));
    must(w.laptop.reconnect());
    expect_contains(w.damage(), "/cache/damaged/database-1");
    ck_assert_msg(is_somewhere(w, "edited") && is_somewhere(w, "new"), "page %lu", page);
    expect_eq(w.ours(), w.theirs());
    saved_whole += w.theirs() == kAllWork ? 1 : 0;
  }
  // All but the schema's, the objects' and the volume map's.
  ck_assert_int_ge(saved_whole, 9);
}

TEST(a_damaged_object_row_is_found_when_it_is_read_and_dropped_at_the_next_start) {
  Warm w;
  work_offline(w);
  const std::string harm =
      "UPDATE objects SET checksum = 0 WHERE id = " + std::to_string(raw(w.laptop.id("d/b")));
  stop_cleanly(w);
  run_sql(w, harm.c_str());
  must(w.laptop.start());
  expect_contains(w.laptop.read("d/b").error().message, "Restart venusd");
  must(w.laptop.restart());
  ck_assert_int_eq(w.laptop.read("d/b").code(), ENETDOWN);
  expect_eq(must(w.laptop.read("a")), "edited");
  w.reconnect_cleanly();
  expect_eq(w.ours(), kAllWork);
}

TEST(a_lost_database_or_write_ahead_log_does_not_get_unsent_bytes_deleted) {
  for (const char* lost : {Database::kFile, Database::kWalFile}) {
    Warm w;
    must(w.laptop.restart());
    work_offline(w);
    must(w.laptop.fsync("a"));
    w.laptop.stop();
    must(w.laptop.disk().remove(lost));
    must(w.laptop.start());
    must(w.laptop.wait(seconds(2)));
    expect_contains(w.damage(), "Some may be unsent work");
    ck_assert(is_somewhere(w, "edited") && is_somewhere(w, "new"));
  }
}

TEST(a_cache_of_another_format_is_refused_untouched) {
  for (const auto& [text, cause] :
       {std::pair{"roamfs-cache 2\n", "newer"}, {"garbage", "does not name"}}) {
    Warm w;
    work_offline(w);
    w.laptop.stop();
    must(must(w.laptop.disk().create("FORMAT"))->write_at(0, text));
    const Tree before = files_on(w.laptop.disk());
    ck_assert_uint_gt(before.size(), 5);
    expect_contains(w.laptop.start().error().message, cause);
    ck_assert(files_on(w.laptop.disk()) == before);
  }
}

}  // namespace roamfs::model
