#include <unistd.h>

#include "tests/model/string_file.h"
#include "tests/unit/replay/trip.h"
#include "venusd/programs/user_programs.h"

namespace roamfs::test {
namespace {

using replay::Choice;

// The model's users do not exist here.
class OwnPrograms final : public replay::Programs {
 public:
  Result<int> run(Uid user, const std::vector<replay::Argument>& command, File& output,
                  Duration limit) override {
    ck_assert(user == model::Laptop::kUid);
    return UserPrograms().run(static_cast<Uid>(geteuid()), command, output, limit);
  }
};

// Both have edited `a`, which was "1\n2\n3\n".
class Quarrel : public Trip {
 public:
  Quarrel(const std::string& ours, const std::string& theirs) : Trip("", with_programs()) {
    must(laptop.write("a", "1\n2\n3\n"));
    must(laptop.reconnect());
    must(laptop.disconnect());
    must(laptop.write("a", ours));
    must(colleague.write("a", theirs));
  }

  Result<std::string> resolve(Choice choice) {
    must(laptop.reconnect());
    return laptop.core().replayer().resolve(conflicts().front().key(), choice);
  }

  Result<> add_rule(const std::string& glob, report::ResolverRule::Method method,
                    const std::vector<std::string>& command = {}) {
    report::ResolverRules rules;
    report::ResolverRule& rule = *rules.add_rules();
    rule.set_glob(glob);
    rule.set_method(method);
    rule.mutable_command()->Add(command.begin(), command.end());
    Result<> set;
    transact([&](Ledger& ledger) {
      set = replay::set_resolver_rules(ledger, model::Laptop::kUid, rules);
    });
    return set;
  }

 private:
  static model::LaptopOptions with_programs() {
    static OwnPrograms programs;
    model::LaptopOptions options;
    options.core.replay.programs = &programs;
    return options;
  }
};

TEST(each_choice_settles_a_conflict) {
  const std::map<Choice, std::string> results{{Choice::kMine, "a=x\n2\n3\n"},
                                              {Choice::kTheirs, "a=1\n2\ny\n"},
                                              {Choice::kBoth, "a=1\n2\ny\n a.ren=x\n2\n3\n"},
                                              {Choice::kMerge, "a=x\n2\ny\n"}};
  for (const auto& [choice, files] : results) {
    Quarrel quarrel("x\n2\n3\n", "1\n2\ny\n");
    must(quarrel.resolve(choice));
    quarrel.expect_return(files);
  }
}

TEST(an_editors_save_is_merged_from_the_file_that_it_replaced) {
  for (const bool renames_away : {false, true}) {
    Quarrel quarrel("1\n2\n3\n", "1\n2\n3\n");
    must(quarrel.laptop.reconnect());
    must(quarrel.laptop.read("a"));
    must(quarrel.laptop.disconnect());
    if (renames_away) must(quarrel.laptop.rename("a", "a~"));
    must(quarrel.laptop.write(renames_away ? "a" : "tmp", "x\n2\n3\n"));
    must(renames_away ? quarrel.laptop.remove("a~") : quarrel.laptop.rename("tmp", "a"));
    must(quarrel.colleague.write("a", "1\n2\ny\n"));
    must(quarrel.resolve(Choice::kMerge));
    quarrel.expect_return("a=x\n2\ny\n");
  }
}

TEST(a_merge_that_is_not_clean_changes_nothing) {
  Quarrel quarrel("x\n", "y\n");
  expect_contains(quarrel.resolve(Choice::kMerge).error().message, "the same lines");
  quarrel.expect_return("a=y\n a.ren=x\n", "BOTH_CHANGED a a.ren");
}

TEST(a_version_that_was_never_seen_is_not_replaced) {
  Quarrel quarrel("ours", "theirs");
  must(quarrel.laptop.reconnect());
  must(quarrel.colleague.write("a", "newer"));
  ck_assert_int_eq(quarrel.resolve(Choice::kMine).code(), EAGAIN);
  quarrel.before("rename", [&] { must(quarrel.colleague.write("a", "newest")); });
  ck_assert_int_eq(quarrel.resolve(Choice::kMine).code(), EAGAIN);
  expect_eq(must(quarrel.colleague.read("a")), "newest");
  must(quarrel.resolve(Choice::kMine));
  quarrel.expect_return("a=ours");
}

TEST(settling_by_hand_ends_the_report) {
  Quarrel quarrel("ours", "theirs");
  must(quarrel.laptop.reconnect());
  must(quarrel.laptop.rename("a.ren", "a"));
  quarrel.expect_return("a=ours");
}

TEST(an_orphan_moves_back_into_directories_that_are_made_again) {
  Trip trip("d=<dir> d/e=<dir>");
  must(trip.laptop.write("d/e/f", "ours"));
  must(trip.colleague.rmdir("d/e"));
  must(trip.colleague.rmdir("d"));
  must(trip.laptop.reconnect());
  must(trip.laptop.core().replayer().resolve(trip.conflicts().front().key(), Choice::kMine));
  expect_eq(must(trip.colleague.read("d/e/f")) + must(trip.laptop.read("d/e/f")) + trip.reports(),
            "oursours");
}

TEST(a_refused_edit_moves_back_at_the_first_try) {
  Trip trip("d=<dir> d/a=old");
  must(trip.laptop.write("d/a", "ours"));
  must(trip.colleague.set_acl("d",
                              {{{"bob", right::kAll}, {"alice", right::kLookup | right::kRead}}}));
  must(trip.laptop.reconnect());
  must(trip.colleague.set_acl("d", {{{"bob", right::kAll}, {"alice", right::kAll}}}));
  must(trip.laptop.core().replayer().resolve(trip.conflicts().front().key(), Choice::kMine));
  expect_eq(must(trip.colleague.read("d/a")) + trip.reports(), "ours");
}

TEST(rules_merge_join_and_renumber_at_replay) {
  Quarrel merged("x\n2\n3\n", "1\n2\ny\n");
  must(merged.add_rule("a", report::ResolverRule::MERGE));
  merged.expect_return("a=x\n2\ny\n");

  Quarrel joined("1\n2\n3\nx\n", "1\n2\n3\ny\n");
  must(joined.add_rule("*", report::ResolverRule::UNION));
  joined.expect_return("a=1\n2\n3\ny\nx\n");

  Quarrel mail("", "");
  must(mail.add_rule("*", report::ResolverRule::MH));
  for (const char* name : {"1", "2"}) must(mail.laptop.write(name, std::string("ours") + name));
  for (const char* name : {"1", "3"}) must(mail.colleague.write(name, "theirs"));
  mail.expect_return("1=theirs 2=ours2 3=theirs 4=ours1 a=");
}

TEST(a_resolver_that_fails_or_prints_nothing_leaves_both) {
  for (const char* program : {"/bin/false", "/bin/true", "/no/such/program"}) {
    Quarrel quarrel("ours", "theirs");
    must(quarrel.add_rule("a", report::ResolverRule::COMMAND, {program, "{ours}", "{theirs}"}));
    quarrel.expect_return("a=theirs a.ren=ours", "BOTH_CHANGED a a.ren");
    expect_contains(replay::describe(quarrel.conflicts().front(), ""), "Its resolver failed: ");
  }
}

TEST(a_rule_that_cannot_work_is_refused) {
  Quarrel quarrel("", "");
  ck_assert_int_eq(quarrel.add_rule("", report::ResolverRule::MERGE).code(), EINVAL);
  ck_assert_int_eq(
      quarrel.add_rule("a", report::ResolverRule::COMMAND, {"cat", "{ours}", "{theirs}"}).code(),
      EINVAL);
  ck_assert_int_eq(
      quarrel.add_rule("a", report::ResolverRule::COMMAND, {"/bin/cat", "{ours}"}).code(), EINVAL);
}

TEST(a_program_gets_its_words_unexpanded_and_is_ended_at_the_limit) {
  const auto self = static_cast<Uid>(geteuid());
  model::StringFile output;
  ck_assert_int_eq(
      must(UserPrograms().run(self, {"/bin/echo", "$HOME; *"}, output, std::chrono::minutes(1))),
      0);
  expect_eq(must(model::read_whole(output)), "$HOME; *\n");
  ck_assert_int_eq(UserPrograms().run(self, {"/bin/sleep", "600"}, output, Duration(50)).code(),
                   ETIME);
}

}  // namespace
}  // namespace roamfs::test
