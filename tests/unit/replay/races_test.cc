// Programs, colleagues and other laptops that act between two calls of a replay.
#include "tests/unit/replay/trip.h"

namespace roamfs::test {
namespace {

// Runs `act` before the laptop's call number `at`. `has_acted` must outlive the trip's calls.
void before_call_number(Trip& trip, int at, bool& has_acted, std::function<void()> act) {
  trip.laptop.remote().before_call = [at, &has_acted,
                                      act = std::move(act)](const model::Call&) mutable {
    if (at-- == 0) {
      has_acted = true;
      act();
    }
    return model::Fault::kNone;
  };
}

TEST(a_write_to_a_file_that_only_made_way_survives_whenever_it_comes) {
  for (int at = 0;; ++at) {
    bool has_acted = false;
    Trip trip("a=old");
    must(trip.laptop.rename("a", "b"));
    must(trip.laptop.write("a", "saved"));
    must(trip.colleague.write("a", "theirs"));
    before_call_number(trip, at, has_acted, [&] { must(trip.laptop.write("b", "late")); });
    must(trip.laptop.sync());
    if (!has_acted) break;
    must(trip.laptop.reconnect());
    for (const char* content : {"=late", "=saved", "=theirs"})
      ck_assert_msg(trip.on_server().find(content) != std::string::npos, "%s", content);
  }
}

TEST(a_write_during_the_replay_of_an_awaited_store_is_sent) {
  for (int at = 0;; ++at) {
    bool has_acted = false;
    Trip trip("removed=x");
    // The first try leaves the create an intent, so that the store is not folded into it.
    must(trip.laptop.write("a", "0"));
    trip.laptop.remote().before_call = [](const model::Call& call) {
      return call.changes ? model::Fault::kLoseRequest : model::Fault::kNone;
    };
    must(trip.laptop.sync());
    must(trip.laptop.append("a", "1"));
    must(trip.laptop.remove("removed"));
    before_call_number(trip, at, has_acted, [&] { must(trip.laptop.append("a", "2")); });
    must(trip.laptop.sync());
    if (!has_acted) break;
    trip.expect_return("a=012");
  }
}

TEST(a_rename_over_a_file_that_another_laptop_had_claimed_is_no_race) {
  Trip trip("a=old theirs=old tmp=new");
  must(trip.laptop.write("a", "ours"));
  must(trip.colleague.link("theirs", ".roamfs-other-1.old"));
  trip.before("rename", [&] { must(trip.colleague.rename("tmp", "theirs")); });
  must(trip.laptop.sync());
  must(trip.colleague.remove(".roamfs-other-1.old"));
  trip.expect_return("a=ours theirs=new");
}

TEST(a_rename_ends_when_a_restore_has_given_its_fid_to_a_symlink) {
  Trip trip("");
  const model::Volume backup = trip.server.backup();
  must(trip.laptop.reconnect());
  must(trip.laptop.write("a", "ours"));
  must(trip.laptop.disconnect());
  must(trip.laptop.rename("a", "b"));
  trip.server.restore(backup);
  must(trip.colleague.symlink("a", "theirs"));
  trip.expect_return("a=-> theirs", "NOT_RENAMED a");
}

}  // namespace
}  // namespace roamfs::test
