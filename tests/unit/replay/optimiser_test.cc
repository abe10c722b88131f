#include <rapidcheck.h>

#include "tests/unit/replay/trip.h"

namespace roamfs::test {
namespace {

TEST(a_store_cancels_earlier_stores_and_a_setattr_earlier_setattrs) {
  Trip trip("a=old");
  for (const std::uint32_t mode : {0600U, 0640U, 0660U}) {
    must(trip.laptop.write("a", std::to_string(mode)));
    must(trip.laptop.chmod("a", mode));
  }
  expect_eq(trip.log(), "store a, setattr a");
  trip.expect_return("a=432");
  ck_assert_uint_eq(must(trip.colleague.status("a")).mode, 0660);
}

TEST(what_is_made_and_removed_offline_leaves_no_record) {
  Trip trip("");
  must(trip.laptop.mkdir("d"));
  must(trip.laptop.write("d/a", "scratch"));
  must(trip.laptop.link("d/a", "d/b"));
  must(trip.laptop.rename("d/b", "d/c"));
  must(trip.laptop.remove("d/a"));
  must(trip.laptop.remove("d/c"));
  must(trip.laptop.rmdir("d"));
  expect_eq(trip.log(), "");
}

TEST(renames_chain_and_fold_into_the_create) {
  Trip trip("a=1 z=2");
  must(trip.laptop.rename("a", "b"));
  must(trip.laptop.rename("b", "c"));
  must(trip.laptop.write("new", "3"));
  must(trip.laptop.rename("new", "d"));
  must(trip.laptop.rename("z", "y"));
  must(trip.laptop.rename("y", "z"));
  expect_eq(trip.log(), "rename a c, create d");
  trip.expect_return("c=1 d=3 z=2");
}

TEST(a_swap_is_not_chained) {
  Trip trip("a=1 b=2");
  must(trip.laptop.rename("a", "t"));
  must(trip.laptop.rename("b", "a"));
  must(trip.laptop.rename("t", "b"));
  trip.expect_return("a=2 b=1");
}

TEST(many_saves_by_an_editor_leave_one) {
  Trip trip("a=old b=old");
  for (const char* text : {"one", "two", "three"}) {
    must(trip.laptop.write("tmp", text));
    must(trip.laptop.rename("tmp", "a"));
    must(trip.laptop.rename("b", "b~"));
    must(trip.laptop.write("b", text));
    must(trip.laptop.remove("b~"));
  }
  expect_eq(trip.log(), "remove b, create tmp, rename tmp a, create b");
  trip.expect_return("a=three b=three");
}

TEST(a_record_that_may_have_been_sent_is_not_cancelled) {
  Trip trip("");
  must(trip.laptop.write("a", "scratch"));
  trip.laptop.remote().after_call = [&](const model::Call& call) {
    if (call.rpc == "create") trip.laptop.remote().cut_link();
  };
  must(trip.laptop.reconnect());
  trip.laptop.remote().after_call = nullptr;
  must(trip.laptop.remove("a"));
  expect_eq(trip.log(), "create a, remove a");
  trip.laptop.remote().mend_link();
  trip.expect_return("");
}

// The tree, with modes and mtimes, after the operations that `steps` encodes.
std::string tree_after(const std::vector<std::uint16_t>& steps, bool optimise) {
  const std::vector<std::string> paths{"a", "b", "c", "d", "e", "d/a", "d/e", "e/a"};
  model::LaptopOptions options;
  options.core.optimise_log = optimise;
  Trip trip("a=1 b=2 d=<dir> d/a=3", options);
  model::Laptop& laptop = trip.laptop;
  for (const std::uint16_t step : steps) {
    const std::string& path = paths[step % 8];
    const std::string& other = paths[step / 8 % 8];
    const int kind = step / 64 % 10;
    trip.clock.advance(std::chrono::seconds(1));
    // Many are refused, alike in both logs.
    static_cast<void>(kind < 2    ? laptop.write(path, std::to_string(step))
                      : kind < 5  ? laptop.rename(path, other)
                      : kind == 5 ? laptop.remove(path)
                      : kind == 6 ? laptop.mkdir(path)
                      : kind == 7 ? laptop.rmdir(path)
                      : kind == 8 ? laptop.link(path, other)
                                  : laptop.chmod(path, 0700U | (step & 077U)));
  }
  const model::Tree offline = must(laptop.tree());
  trip.clock.advance(std::chrono::hours(1));
  must(laptop.reconnect());
  std::string text = trip.on_server();
  RC_ASSERT(text + trip.reports() + trip.log() == model::to_text(offline));
  for (const auto& entry : offline) {
    const Status status = must(trip.colleague.status(entry.first));
    text += " " + std::to_string(status.mode) + "@" +
            std::to_string(status.mtime.time_since_epoch().count());
  }
  return text;
}

TEST(the_optimised_and_the_plain_log_give_the_same_tree) {
  ck_assert(rc::check([] {
    const auto steps = *rc::gen::container<std::vector<std::uint16_t>>(
        rc::gen::resize(rc::kNominalSize, rc::gen::inRange<std::uint16_t>(0, 640)));
    RC_ASSERT(tree_after(steps, true) == tree_after(steps, false));
  }));
}

}  // namespace
}  // namespace roamfs::test
