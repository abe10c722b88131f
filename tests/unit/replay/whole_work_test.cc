// Removals that wait, directories that merge, and conflicts over whole directories.
#include "replay/order.h"
#include "replay/report.h"
#include "tests/model/string_file.h"
#include "tests/unit/replay/trip.h"

namespace roamfs::test {
namespace {

const std::string kTooLarge(20'000, 'x');

void leave_no_room(Trip& trip) {
  trip.server.set_quota(model::Server::kRootVolume, trip.server.backup().used_bytes() + 8192);
}

void make_room(Trip& trip) { trip.server.set_quota(model::Server::kRootVolume, 0); }

Result<std::string> settle_first(Trip& trip, replay::Choice choice, File* content = nullptr) {
  return trip.laptop.core().replayer().resolve(trip.conflicts().front().key(), choice, content);
}

TEST(a_removal_waits_for_what_its_process_wrote_and_for_nothing_else) {
  Trip trip("log=old other=old");
  must(trip.laptop.write("log.gz", kTooLarge));
  must(trip.laptop.remove("log"));
  must(trip.laptop.as(model::Laptop::kUid).remove("other"));
  leave_no_room(trip);
  must(trip.laptop.reconnect());
  expect_eq(trip.on_server(), "log=old");
  make_room(trip);
  trip.expect_return("log.gz=" + kTooLarge);
}

TEST(a_later_store_by_another_process_does_not_let_the_removal_go_first) {
  Trip trip("archive=old log=old");
  must(trip.laptop.write("archive", kTooLarge));
  must(trip.laptop.remove("log"));
  must(trip.laptop.as(model::Laptop::kUid).append("archive", "more"));
  leave_no_room(trip);
  must(trip.laptop.reconnect());
  expect_eq(trip.on_server(), "archive=old log=old");
}

TEST(a_file_that_is_removed_and_made_again_keeps_its_name_at_every_call) {
  Trip trip("a=old");
  must(trip.laptop.rename("a", "a~"));
  must(trip.laptop.write("a", "new"));
  must(trip.laptop.remove("a~"));
  trip.laptop.remote().after_call = [&](const model::Call&) {
    const std::string bytes = must(trip.colleague.read("a"));
    ck_assert(bytes == "old" || bytes == "new");
  };
  trip.expect_return("a=new");
}

TEST(replacements_go_side_by_side_unless_one_may_be_the_copy_of_another) {
  Trip trip("a=1 b=22 copy=333 c=4444");
  for (const auto& [name, bytes] :
       {std::pair("a", "a"), {"b", "b"}, {"copy", "4444"}, {"c", "c"}}) {
    must(trip.laptop.remove(name));
    must(trip.laptop.write(name, bytes));
  }
  std::string waiting;
  trip.transact([&](Ledger& ledger) {
    for (const Seq seq : ledger.pending()) {
      const Record& record = *ledger.record(seq);
      if (record.op == Op::kRemove && !replay::prerequisites(ledger, record).empty())
        waiting += record.at.name;
    }
  });
  expect_eq(waiting, "c");
}

TEST(directories_merge_unless_the_setting_forbids_it) {
  for (const bool merges : {true, false}) {
    model::LaptopOptions options;
    options.core.replay.merge_directories = merges;
    Trip trip("", options);
    must(trip.laptop.mkdir("d"));
    must(trip.laptop.write("d/a", "ours"));
    const ObjectId id = trip.laptop.id("d");
    must(trip.colleague.mkdir("d"));
    must(trip.colleague.write("d/b", "theirs"));
    if (merges) {
      trip.expect_return("d=<dir> d/a=ours d/b=theirs");
    } else {
      trip.expect_return("d=<dir> d.creat=<dir> d.creat/a=ours d/b=theirs", "NAME_TAKEN d d.creat");
    }
    ck_assert(trip.laptop.id(merges ? "d" : "d.creat") == id);
  }
}

TEST(a_file_and_a_directory_of_one_name_can_each_win) {
  for (const replay::Choice choice : {replay::Choice::kMine, replay::Choice::kTheirs}) {
    Trip trip("");
    must(trip.laptop.write("x", "ours"));
    must(trip.colleague.mkdir("x"));
    must(trip.colleague.write("x/f", "theirs"));
    trip.expect_return("x=<dir> x.creat=ours x/f=theirs", "NAME_TAKEN x x.creat");
    ck_assert(replay::choices_for(trip.conflicts().front()) ==
              std::vector<std::string>({"mine", "theirs", "both"}));
    must(settle_first(trip, choice));
    trip.expect_return(choice == replay::Choice::kMine ? "x=ours" : "x=<dir> x/f=theirs");
  }
}

TEST(a_directory_that_replaces_a_changed_one_is_settled_as_one) {
  Trip trip("x=<dir> x/f=old");
  must(trip.laptop.remove("x/f"));
  must(trip.laptop.rmdir("x"));
  must(trip.laptop.mkdir("x"));
  must(trip.laptop.write("x/f", "ours"));
  must(trip.colleague.write("x/f", "theirs"));
  trip.expect_return("x=<dir> x.creat=<dir> x.creat/f=ours x/f=theirs",
                     "NAME_TAKEN x x.creat, NOT_REMOVED x/f");
  must(settle_first(trip, replay::Choice::kMine));
  trip.expect_return("x=<dir> x/f=ours");
}

TEST(a_report_names_the_path_to_which_they_moved_its_directory) {
  Trip trip("d=<dir> d/x=old");
  must(trip.laptop.write("d/x", "ours"));
  must(trip.colleague.write("d/x", "theirs"));
  must(trip.colleague.rename("d", "e"));
  trip.expect_return("e=<dir> e/x=theirs e/x.ren=ours", "BOTH_CHANGED e/x e/x.ren");
}

TEST(an_orphan_that_is_settled_leaves_no_empty_directories) {
  Trip trip("d=<dir> d/x=old");
  must(trip.laptop.write("d/x", "ours"));
  must(trip.laptop.rename("d", "e"));
  must(trip.colleague.remove("d/x"));
  must(trip.colleague.rmdir("d"));
  must(trip.laptop.reconnect());
  for (const report::Conflict& conflict : trip.conflicts()) {
    if (conflict.kind() == report::Conflict::ORPHANED)
      expect_eq(must(trip.laptop.read("/" + conflict.ours_path())), "ours");
    must(trip.laptop.core().replayer().resolve(conflict.key(), replay::Choice::kTheirs));
  }
  trip.expect_return("orphanage=<dir> orphanage/alice=<dir>");
}

TEST(a_deep_orphan_on_the_local_disk_keeps_its_whole_path) {
  model::LaptopOptions options;
  options.core.replay.orphanage.clear();
  Trip trip("d=<dir>", options);
  for (const char* dir : {"d/x", "d/x/a", "d/x/a/b"}) must(trip.laptop.mkdir(dir));
  must(trip.laptop.write("d/x/a/b/f", "ours"));
  must(trip.colleague.rmdir("d"));
  trip.expect_return("", "ORPHANED d/x/a/b/f /orphans/1000/.example.test/d/x/a/b/f");
}

TEST(linked_orphans_move_back_to_where_their_ancestor_has_gone) {
  Trip trip("w=<dir> w/d=<dir>");
  must(trip.laptop.write("w/d/x", "ours"));
  must(trip.laptop.link("w/d/x", "w/d/y"));
  must(trip.colleague.rmdir("w/d"));
  must(trip.laptop.reconnect());
  must(trip.laptop.rename("w", "v"));
  for (int name = 0; name < 2; ++name) must(settle_first(trip, replay::Choice::kMine));
  trip.expect_return(
      "orphanage=<dir> orphanage/alice=<dir> v=<dir> v/d=<dir> v/d/x=ours v/d/y=ours");
}

TEST(a_symlink_comes_back_from_the_local_orphanage_as_a_symlink) {
  model::LaptopOptions options;
  options.core.replay.orphanage.clear();
  Trip trip("d=<dir>", options);
  must(trip.laptop.symlink("d/s", "target"));
  must(trip.colleague.rmdir("d"));
  must(trip.laptop.reconnect());
  model::StringFile saved(trip.laptop.orphanage().saved().begin()->second);
  must(settle_first(trip, replay::Choice::kContent, &saved));
  trip.expect_return("d=<dir> d/s=-> target");
}

}  // namespace
}  // namespace roamfs::test
