// What follows from a conflict for the records after it, and races that only a model can time.
#include "tests/unit/replay/trip.h"

namespace roamfs::test {
namespace {

model::LaptopOptions plain_log() {
  model::LaptopOptions options;
  options.core.optimise_log = false;
  return options;
}

TEST(a_report_says_who_and_when_and_what_to_do) {
  Trip trip("a=old");
  must(trip.laptop.write("a", "ours"));
  const ObjectId id = trip.laptop.id("a");
  must(trip.colleague.write("a", "theirs"));
  const Timestamp changed = trip.clock.now();
  trip.clock.advance(std::chrono::hours(1));
  trip.expect_return("a=theirs a.ren=ours", "BOTH_CHANGED a a.ren");
  ck_assert(trip.laptop.id("a.ren") == id);
  const report::Conflict conflict = trip.conflicts().front();
  ck_assert_int_eq(conflict.changed_at(), changed.time_since_epoch().count());
  expect_eq(conflict.author(), "alice");
  expect_contains(replay::describe(conflict, "/afs"), "/a was changed on the server by bob");
  expect_contains(replay::describe(conflict, "/afs"), "Next: afs resolve /afs/");
}

TEST(later_records_follow_an_object_to_its_new_name) {
  Trip trip("a=old", plain_log());
  must(trip.laptop.write("a", "ours"));
  must(trip.laptop.rename("a", "b"));
  must(trip.laptop.chmod("b", 0600));
  must(trip.laptop.mkdir("d"));
  must(trip.laptop.write("d/f", "inside"));
  must(trip.colleague.write("a", "theirs"));
  must(trip.colleague.mkdir("d"));
  must(trip.colleague.write("d/f", "other"));
  trip.expect_return("a=theirs b=ours d=<dir> d.creat=<dir> d.creat/f=inside d/f=other",
                     "BOTH_CHANGED a b, NAME_TAKEN d d.creat");
  ck_assert_uint_eq(must(trip.colleague.status("b")).mode, 0600);
}

TEST(a_suffix_avoids_names_that_are_still_in_the_log) {
  Trip trip("");
  must(trip.laptop.write("a", "first"));
  must(trip.laptop.write("a.creat", "second"));
  must(trip.colleague.write("a", "theirs"));
  trip.expect_return("a=theirs a.creat=second a.creat.creat=first", "NAME_TAKEN a a.creat.creat");
}

TEST(an_equal_file_is_not_adopted_only_to_be_removed) {
  Trip trip("", plain_log());
  must(trip.laptop.write("lock", ""));
  must(trip.laptop.remove("lock"));
  must(trip.colleague.write("lock", ""));
  trip.expect_return("lock=");
}

TEST(repeated_saves_end_like_one_store_in_either_log) {
  for (const model::LaptopOptions& options : {model::LaptopOptions(), plain_log()}) {
    Trip trip("a=old b=old", options);
    for (const char* text : {"one", "two"}) {
      must(trip.laptop.write("tmp", text));
      must(trip.laptop.rename("tmp", "a"));
      must(trip.laptop.rename("b", "b~"));
      must(trip.laptop.write("b", text));
      must(trip.laptop.remove("b~"));
    }
    must(trip.colleague.write("a", "theirs"));
    must(trip.colleague.write("b", "theirs"));
    trip.expect_return("a=theirs a.ren=two b=theirs b.ren=two",
                       "TARGET_CHANGED a a.ren, BOTH_CHANGED b b.ren");
  }
}

TEST(a_shared_file_is_not_moved_into_an_orphaned_directory) {
  Trip trip("a=shared gone=<dir>");
  must(trip.laptop.mkdir("gone/d"));
  must(trip.laptop.rename("a", "gone/d/a"));
  must(trip.colleague.rmdir("gone"));
  trip.expect_return(
      "a=shared orphanage=<dir> orphanage/alice=<dir> orphanage/alice/gone=<dir> "
      "orphanage/alice/gone/d=<dir>",
      "NOT_RENAMED a, ORPHANED gone/d orphanage/alice/gone/d");
}

TEST(an_orphan_that_is_linked_and_unlinked_keeps_a_name) {
  Trip trip("gone=<dir>");
  must(trip.laptop.write("gone/tmp", "object"));
  must(trip.laptop.link("gone/tmp", "gone/final"));
  must(trip.laptop.remove("gone/tmp"));
  must(trip.colleague.rmdir("gone"));
  must(trip.laptop.reconnect());
  expect_contains(trip.on_server(), "orphanage/alice/gone/final=object");
  expect_contains(trip.reports(), "gone/final orphanage/alice/gone/final");
}

TEST(a_store_just_before_our_rename_gets_its_name_back) {
  Trip trip("a=old");
  must(trip.laptop.write("a", "ours"));
  trip.before("rename", [&] { must(trip.colleague.write("a", "theirs")); });
  trip.expect_return("a=theirs a.ren=ours", "BOTH_CHANGED a a.ren");
}

TEST(a_store_just_before_our_removal_is_kept) {
  Trip trip("a=old");
  must(trip.laptop.remove("a"));
  trip.before("rename", [&] { must(trip.colleague.write("a", "theirs")); });
  trip.expect_return("a=theirs", "NOT_REMOVED a");
}

TEST(a_file_put_in_place_just_before_our_removal_is_kept) {
  Trip trip("a=old t=theirs");
  must(trip.laptop.remove("a"));
  trip.before("rename", [&] { must(trip.colleague.rename("t", "a")); });
  trip.expect_return("a=theirs", "NOT_REMOVED a");
}

TEST(a_target_made_just_before_our_rename_is_kept) {
  for (const char* rpc : {"link", "rename"}) {
    Trip trip("a=ours d=<dir>");
    must(trip.laptop.rename("a", "d/b"));
    trip.before(rpc, [&] { must(trip.colleague.write("d/b", "theirs")); });
    trip.expect_return("d=<dir> d/b=theirs d/b.ren=ours", "TARGET_CHANGED d/b d/b.ren");
  }
}

TEST(symlinks_are_renamed_replaced_and_put_back_without_hard_links) {
  Trip trip("a=old b=file");
  must(trip.laptop.reconnect());
  for (const char* name : {"r", "s", "t"}) must(trip.laptop.symlink(name, name));
  must(trip.laptop.tree());
  must(trip.laptop.disconnect());
  must(trip.laptop.remove("a"));
  must(trip.laptop.rename("b", "s"));
  must(trip.laptop.rename("t", "u"));
  trip.before("rename", [&] { must(trip.colleague.rename("r", "a")); });
  trip.expect_return("a=-> r s=file u=-> t", "NOT_REMOVED a");
}

TEST(a_file_that_another_client_is_removing_counts_as_removed) {
  for (const std::string hidden : {".roamfs-0123456789abcdef-1.old", ".__afs1F"}) {
    Trip trip("a=old");
    must(trip.laptop.write("a", "ours"));
    must(trip.colleague.rename("a", hidden));
    must(trip.laptop.reconnect());
    expect_eq(trip.on_server(), hidden + "=old a=ours");
    expect_eq(trip.reports(), "RESTORED a a");
  }
}

TEST(no_one_else_can_store_into_a_new_file_before_we_do) {
  Trip trip("");
  must(trip.laptop.write("a", "ours"));
  trip.before("store",
              [&] { ck_assert_int_eq(trip.colleague.write("a", "theirs").code(), EACCES); });
  trip.expect_return("a=ours");
}

TEST(the_races_that_stay_open_are_reported) {
  Trip linked("a=old");
  must(linked.laptop.link("a", "b"));
  must(linked.laptop.reconnect());
  must(linked.laptop.disconnect());
  must(linked.laptop.write("b", "ours"));
  linked.before("store", [&] { must(linked.colleague.write("a", "theirs")); });
  linked.expect_return("a=ours b=ours", "OVERWROTE b");

  Trip staged("a=old t=theirs");
  must(staged.laptop.write("a", "ours"));
  staged.before("rename", [&] { must(staged.colleague.rename("t", "a")); });
  staged.expect_return("a=ours", "OVERWROTE a");
}

TEST(a_new_name_of_theirs_in_the_gap_is_no_conflict) {
  Trip trip("a=old");
  must(trip.laptop.write("a", "ours"));
  trip.before("rename", [&] { must(trip.colleague.write("b", "theirs")); });
  trip.expect_return("a=ours b=theirs");
}

}  // namespace
}  // namespace roamfs::test
