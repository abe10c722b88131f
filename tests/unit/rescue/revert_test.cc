#include "venusd/rescue/revert.h"

#include "tests/model/random.h"
#include "tests/model/string_file.h"
#include "tests/unit/rescue/trip.h"

namespace roamfs::test {
namespace {

// "old>new[base|current]" for each change.
std::string diff_text(Trip& trip, Uid viewer = kAlice, const std::string& path = "") {
  const auto name = [](const std::string& full) { return full.substr(full.find('/') + 1); };
  const auto bytes = [](const auto& file) { return file ? must(model::read_whole(*file)) : "-"; };
  std::string text;
  for (const Change& change : must(pending_changes(trip.cache(), viewer, path))) {
    const Sides sides = must(open_sides(trip.cache(), change));
    text += (text.empty() ? "" : " ") + name(change.old_path) + '>' + name(change.path) + '[' +
            bytes(sides.base) + '|' + bytes(sides.current) + ']';
  }
  return text;
}

Result<std::vector<Change>> revert_at(Trip& trip, const std::string& path, Uid viewer = kAlice) {
  return revert_changes(trip.cache(), viewer, in_cell(path));
}

TEST(a_diff_has_each_change_against_its_base) {
  Trip trip;
  must(trip.laptop.append("a", "+"));
  must(trip.laptop.append("a", "+"));
  must(trip.laptop.remove("b"));
  must(trip.laptop.rename("d/c", "d/e"));
  must(trip.laptop.write("new", "n"));
  expect_eq(diff_text(trip), "a>a[one|one++] b>[two|-] d/c>d/e[three|three] >new[-|n]");
  expect_eq(diff_text(trip, kAlice, in_cell("b")), "b>[two|-]");
  expect_eq(diff_text(trip, kAlice, in_cell("d")), "d/c>d/e[three|three]");
}

TEST(an_editors_save_is_shown_and_reverted_as_an_edit) {
  for (const bool optimise : {false, true}) {
    Trip trip(optimise);
    for (const char* text : {"1st", "2nd"}) {
      must(trip.laptop.write("a.tmp", text));
      must(trip.laptop.rename("a.tmp", "a"));
      must(trip.laptop.rename("b", "b~"));
      must(trip.laptop.write("b", text));
      must(trip.laptop.remove("b~"));
    }
    expect_eq(diff_text(trip), "a>a[one|2nd] b>b[two|2nd]");
    must(revert_at(trip, "a"));
    must(revert_at(trip, "b"));
    expect_eq(trip.here(), kHomeTree);
    ck_assert(trip.laptop.log().empty());
  }
}

TEST(a_revert_takes_its_path_and_leaves_the_rest) {
  Trip trip;
  must(trip.laptop.write("a", "mine"));
  must(trip.laptop.chmod("a", 0600));
  must(trip.laptop.write("b", "kept"));
  must(trip.laptop.remove("d/c"));
  must(trip.laptop.rmdir("d"));
  ck_assert_uint_eq(must(revert_changes(trip.cache(), kAlice, in_cell("a"), true)).size(), 1);
  expect_eq(trip.here(), "a=mine b=kept");
  must(revert_at(trip, "a"));
  must(revert_at(trip, "d"));
  must(trip.laptop.cut_power());
  expect_eq(trip.here(), "a=one b=kept d=<dir> d/c=three");
  ck_assert_uint_eq(must(trip.laptop.stat("a")).mode & 0777, 0644);
  ck_assert(must(trip.laptop.reconnect()).conflict_keys.empty());
  expect_eq(trip.there(), "a=one b=kept d=<dir> d/c=three");
}

TEST(reverting_an_old_name_keeps_what_was_written_under_the_new) {
  Trip trip;
  must(trip.laptop.rename("a", "d/z"));
  must(trip.laptop.write("d/z", "mine"));
  must(revert_at(trip, "a"));
  must(trip.laptop.reconnect());
  expect_eq(trip.there(), "a=mine b=two d=<dir> d/c=three");
}

TEST(a_revert_that_other_work_depends_on_is_refused) {
  Trip trip;
  must(trip.laptop.rename("a", "moved"));
  must(trip.laptop.write("a", "new"));
  must(trip.laptop.remove("d/c"));
  must(trip.laptop.rmdir("d"));
  const std::string before = trip.here();
  ck_assert_int_eq(revert_at(trip, "moved").code(), ENOTEMPTY);
  expect_contains(revert_at(trip, "d/c").error().message, "example.test/d first");
  expect_eq(trip.here(), before);
}

TEST(work_that_is_open_claimed_or_in_doubt_is_not_reverted) {
  Trip trip;
  must(trip.laptop.write("a", "mine"));
  {
    const auto open = must(trip.laptop.open("a", {.write = true}));
    expect_contains(revert_at(trip, "a").error().message, "open for writing");
  }
  const Seq seq = trip.laptop.log().back().seq;
  must(trip.cache().update([&](Transaction& txn) { txn.set_claimed(seq, true); }));
  expect_contains(revert_at(trip, "a").error().message, "being sent");
  must(trip.cache().update([&](Transaction& txn) { txn.set_claimed(seq, false); }));

  trip.laptop.remote().before_call = [](const model::Call& call) {
    return call.changes ? model::Fault::kLoseReply : model::Fault::kNone;
  };
  ck_assert_uint_gt(must(trip.laptop.reconnect()).records_left, 0);
  expect_contains(revert_at(trip, "a").error().message, "may have reached the server");
}

TEST(a_store_over_quota_can_be_reverted) {
  Trip trip;
  trip.server.set_quota(model::Server::kRootVolume, 64 << 10);
  must(trip.laptop.write("a", std::string(100'000, 'x')));
  must(trip.laptop.write("big", std::string(100'000, 'x')));
  ck_assert_uint_gt(must(trip.laptop.reconnect()).records_left, 0);
  must(revert_at(trip, ""));
  must(trip.laptop.sync());
  expect_eq(trip.here(), kHomeTree);
  expect_eq(trip.there(), kHomeTree);
}

TEST(only_the_author_and_root_see_or_revert_a_change) {
  Trip trip;
  must(trip.laptop.write("a", "mine"));
  expect_eq(diff_text(trip, kCarol), "");
  ck_assert(must(revert_at(trip, "a", kCarol)).empty());
  expect_eq(diff_text(trip, Uid::kRoot), "a>a[one|mine]");
  must(revert_at(trip, "a", Uid::kRoot));
  expect_eq(trip.here(), kHomeTree);
}

TEST(removing_a_file_gives_no_sight_of_what_another_user_cached) {
  Trip trip;
  must(trip.colleague.set_acl(
      "d", {{{"alice", right::kAll}, {"carol", right::kLookup | right::kDelete}}}));
  must(trip.laptop.reconnect());
  must(trip.laptop.sign_in(kCarol, "carol"));
  must(trip.laptop.as(kCarol).list("d"));
  must(trip.laptop.disconnect());
  must(trip.laptop.as(kCarol).remove("d/c"));
  expect_eq(diff_text(trip, kCarol), "d/c>[-|-]");
}

TEST(after_any_revert_the_rest_replays_to_what_is_shown) {
  const std::vector<std::string> paths{"a", "b", "d", "d/c", "d/a", "e", "e/a", "d/e", "e/d"};
  int reverts = 0;
  for (std::uint64_t seed = 1; seed <= 60; ++seed) {
    Trip trip(seed % 2 == 0);
    model::Random random(seed);
    const auto any = [&] { return paths[random.below(paths.size())]; };
    for (int step = 0; step < 25; ++step) {
      const std::string path = any();
      const std::vector<std::function<Result<>()>> acts{
          [&] { return trip.laptop.write(path, std::to_string(step)); },
          [&] { return trip.laptop.mkdir(path); },
          [&] { return trip.laptop.remove(path); },
          [&] { return trip.laptop.rmdir(path); },
          [&] { return trip.laptop.rename(path, any()); },
          [&] { return trip.laptop.rename(any(), path); },
          [&] { return trip.laptop.link(path, any()); },
          [&] {
            const auto undone = revert_at(trip, path);
            reverts += undone && !undone->empty() ? 1 : 0;
            return undone.outcome();
          }};
      ck_assert_int_ne(acts[random.below(acts.size())]().code(), EIO);
    }
    if (seed % 3 == 0) {
      must(revert_at(trip, ""));
      expect_eq(trip.here(), kHomeTree);
    }
    const std::string shown = trip.here();
    const auto summary = must(trip.laptop.reconnect());
    ck_assert_msg(
        summary.conflict_keys.empty() && summary.records_left == 0 && trip.there() == shown,
        "seed %lu: %s became %s", seed, shown.c_str(), trip.there().c_str());
  }
  ck_assert_int_gt(reverts, 20);
}

}  // namespace
}  // namespace roamfs::test
