// A dry run must say what the real run then does.
#include <fmt/core.h>

#include "tests/model/random.h"
#include "tests/unit/replay/trip.h"
#include "venusd/cache/cache.h"
#include "venusd/core/connectivity.h"

namespace roamfs::test {
namespace {

std::string work_at_random(model::Files& files, model::Random& random, const std::string& who) {
  constexpr std::array kPaths{"a", "b", "c", "d", "d/a", "d/b", "e", "e/a", "d/e"};
  std::string story;
  for (std::uint64_t left = 1 + random.below(4); left > 0; --left) {
    const std::string path = random.pick(kPaths);
    const std::string other = random.pick(kPaths);
    const std::array<std::pair<std::string, std::function<Result<>()>>, 7> steps{{
        {"write", [&] { return files.write(path, who + std::to_string(left)); }},
        {"write", [&] { return files.write(path, who + std::to_string(left)); }},
        {"remove", [&] { return files.remove(path); }},
        {"mkdir", [&] { return files.mkdir(path); }},
        {"rmdir", [&] { return files.rmdir(path); }},
        {"chmod", [&] { return files.chmod(path, who == "ours" ? 0750 : 0755); }},
        {"rename to " + other, [&] { return files.rename(path, other); }},
    }};
    const auto& [name, step] = random.pick(steps);
    if (step()) story += fmt::format("{}: {} {}; ", who, path, name);
  }
  return story;
}

TEST(a_cut_leaves_no_report_that_the_rest_of_the_replay_would_end) {
  Trip trip("a=old");
  for (model::Files* files : std::array<model::Files*, 2>{&trip.laptop, &trip.colleague}) {
    must(files->remove("a"));
    must(files->write("a", "new"));
  }
  trip.laptop.remote().after_call = [&](const model::Call& call) {
    if (call.rpc == "read") trip.laptop.halt();
  };
  static_cast<void>(trip.laptop.sync());
  trip.laptop.remote().after_call = nullptr;
  must(trip.laptop.kill());
  must(trip.laptop.core().cache().transact([](Ledger& ledger) {
    ck_assert_uint_eq(ledger.notes(Shelf::kConflicts, "").size(), 1U);
    ck_assert_uint_eq(replay::conflicts(ledger).size(), 0U);
  }));
}

TEST(a_dry_run_finds_a_conflict_exactly_when_the_real_run_does) {
  constexpr std::uint64_t kTrips = 1000;
  std::string failures;
  std::uint64_t with_conflicts = 0;
  for (std::uint64_t seed = 1; seed <= kTrips; ++seed) {
    model::Random random(seed);
    Trip trip("a=old b=old d=<dir> d/a=old e=<dir>");
    std::string story = work_at_random(trip.laptop, random, "ours");
    if (random.one_in(2)) {
      std::uint64_t calls_left = random.below(10);
      story += fmt::format("cut after {} changes; ", calls_left);
      trip.laptop.remote().after_call = [&](const model::Call& call) {
        if (call.changes && calls_left-- == 0) trip.laptop.halt();
      };
      static_cast<void>(trip.laptop.sync());
      trip.laptop.remote().after_call = nullptr;
      must(trip.laptop.kill());
    }
    story += work_at_random(trip.colleague, random, "theirs");

    const auto plan = must(trip.laptop.core().connectivity().sync({.dry_run = true})).plan;
    const bool is_foretold =
        std::ranges::any_of(plan, [](const auto& step) { return !step.conflicts.empty(); });
    must(trip.laptop.reconnect());
    with_conflicts += is_foretold ? 1 : 0;
    if (is_foretold == trip.conflicts().empty()) {
      failures += fmt::format("seed {}: {}gives \"{}\"\n", seed, story, trip.reports());
    }
  }
  fmt::print("{}", failures);
  ck_assert(failures.empty());
  ck_assert_uint_gt(with_conflicts, kTrips / 20);
}

}  // namespace
}  // namespace roamfs::test
