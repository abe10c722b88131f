// The pure parts.
#include "replay/rules.h"

#include <rapidcheck.h>

#include <set>

#include "replay/merge.h"
#include "replay/names.h"
#include "replay/replayer.h"
#include "tests/support/test.h"

namespace roamfs::test {
namespace {

using namespace replay;  // NOLINT(google-build-using-namespace)

constexpr Version kCached{1, 5};
const std::vector<Holder> kHolders{Holder::kNoParent, Holder::kNothing, Holder::kSame,
                                   Holder::kAnother};
// Gone, the same, changed, and restored from a backup.
const std::vector<std::optional<Version>> kVersions{std::nullopt, kCached, Version{1, 6},
                                                    Version{2, 5}};

TEST(only_the_version_that_was_cached_is_ever_destroyed) {
  for (const Holder holder : kHolders) {
    for (const auto& expected : kVersions) {
      for (const auto& found : kVersions) {
        const bool is_known = expected && found == expected;
        ck_assert((plan_store(expected, {holder, found}) == StorePlan::kStore) ==
                  (is_known && holder != Holder::kAnother));
        ck_assert((plan_remove(expected, holder, found) == RemovePlan::kRemove) ==
                  (is_known && holder == Holder::kSame));
        const RenameView view{.source = Holder::kSame, .target = holder, .target_version = found};
        ck_assert((plan_rename(expected, view) == RenamePlan::kReplace) ==
                  (is_known && holder == Holder::kSame));
      }
    }
  }
}

TEST(staging_is_only_for_files_that_it_would_not_change) {
  const Status plain{.mode = 0644, .links = 1, .rights = right::kAll, .owned_by_caller = true};
  ck_assert(can_stage(plain, {}));
  const std::vector<void (*)(Status&)> changes{
      [](Status& file) { file.links = 2; },
      [](Status& file) { file.owned_by_caller = false; },
      [](Status& file) { file.group = 7; },
      [](Status& file) { file.mode |= 04000; },
      [](Status& file) { file.rights &= ~right::kInsert; },
      [](Status& file) { file.rights &= ~right::kDelete; }};
  for (const auto change : changes) {
    Status file = plain;
    change(file);
    ck_assert(!can_stage(file, {}));
  }
}

TEST(a_setattr_is_judged_by_the_attributes_that_it_sets) {
  const Record chmod{.attrs = {.mode = 0600}, .expected_attrs = {.mode = 0644}};
  const Timestamp later(std::chrono::seconds(9));
  ck_assert(plan_setattr(chmod, {.mode = 0644, .mtime = later}) == SetattrPlan::kApply);
  ck_assert(plan_setattr(chmod, {.mode = 0600}) == SetattrPlan::kNothingToDo);
  ck_assert(plan_setattr(chmod, {.mode = 0755}) == SetattrPlan::kDrop);
}

TEST(a_read_is_judged_by_version_and_time) {
  using std::chrono::seconds;
  const Timestamp opened(seconds(1000));
  const auto judge = [&](std::optional<std::uint64_t> steps, int changed) {
    return judge_read(steps, opened, Timestamp(seconds(changed)), seconds(100));
  };
  ck_assert(judge(0, 1) == Staleness::kFresh);
  ck_assert(judge(1, 899) == Staleness::kStale);
  ck_assert(judge(1, 900) == Staleness::kMaybe);
  ck_assert(judge(1, 1100) == Staleness::kMaybe);
  ck_assert(judge(1, 1101) == Staleness::kFresh);
  ck_assert(judge(2, 1101) == Staleness::kMaybe);
  ck_assert(judge(std::nullopt, 1101) == Staleness::kMaybe);
}

TEST(a_suffix_is_repeated_and_may_carry_a_tag) {
  expect_eq(with_suffix("a", "", kCreatSuffix, 2), "a.creat.creat");
  expect_eq(with_suffix("a", "kestrel", kRenSuffix, 1), "a.kestrel.ren");
}

TEST(a_long_stem_is_cut_between_characters) {
  std::string name;
  while (name.size() < kMaxNameBytes) name += "€";
  expect_eq(with_suffix(name, "", kRenSuffix, 1), name.substr(0, 249) + ".ren");
}

TEST(suffixed_names_fit_and_never_repeat) {
  ck_assert(rc::check([](const std::string& tag, char filler) {
    const std::string name(*rc::gen::inRange<std::size_t>(1, kMaxNameBytes + 1), filler);
    std::set<std::string> seen;
    for (unsigned times = 1; times < 60; ++times) {
      const std::string next = with_suffix(name, tag, kRenSuffix, times);
      RC_ASSERT(next.size() <= kMaxNameBytes && next.ends_with(kRenSuffix));
      RC_ASSERT(seen.insert(next).second);
    }
  }));
}

TEST(hidden_names_are_known_as_such) {
  const HiddenNames names = hidden_names("0123456789abcdef", Seq{7});
  ck_assert(is_staging_name(names.incoming) && is_staging_name(names.aside));
  ck_assert(!is_staging_name(".roamfs-notes"));
}

TEST(a_union_has_their_lines_and_then_our_new_ones) {
  expect_eq(union_of("ls\n", "ls\nmake\nls\n", "ls\nvi\n"), "ls\nvi\nmake\nls\n");
  expect_eq(union_of("a\nb\nc\n", "c\nd\n", "b\nc\ne"), "b\nc\ne\nd\n");
  expect_eq(union_of("a\nb\n", "b\nx\na\n", "a\nb\nc\n"), "a\nb\nc\nx\na\n");
  expect_eq(union_of(std::nullopt, "a\nb\n", "a\nc\n"), "a\nc\nb\n");
  expect_eq(union_of("", "", "x\r\n"), "x\r\n");
}

TEST(a_union_loses_no_appended_line) {
  const auto text =
      rc::gen::map(rc::gen::container<std::string>(rc::gen::elementOf(std::string("ab"))),
                   [](const std::string& letters) {
                     std::string lines;
                     for (const char letter : letters) lines += {letter, '\n'};
                     return lines;
                   });
  ck_assert(rc::check([&] {
    const std::string base = *text;
    const std::string ours = *text;
    const std::string theirs = *text;
    RC_ASSERT(union_of(base, base + ours, base + theirs) == base + theirs + ours);
  }));
}

TEST(a_message_takes_the_number_after_the_highest) {
  expect_eq(
      next_message_number("3", {"1", "3", "10", ",40", "3.creat", ".mh_sequences"}).value_or(""),
      "11");
  ck_assert(!next_message_number("draft", {"1"}));
}

TEST(a_glob_matches_the_end_of_a_path) {
  report::ResolverRules rules;
  rules.add_rules()->set_glob("Mail/*/*");
  rules.add_rules()->set_glob("*.tex");
  ck_assert(match_rule(rules, "cell/u/Mail/inbox/a.tex") == &rules.rules(0));
  ck_assert(match_rule(rules, "cell/u/.a.tex") == &rules.rules(1));
  ck_assert(match_rule(rules, "cell/u/OldMail/inbox/1") == nullptr);
  ck_assert(match_rule(rules, "cell/a.tex/b") == nullptr);
}

}  // namespace
}  // namespace roamfs::test
