#include "utils/command_line.h"

#include <iterator>
#include <sstream>

#include "tests/support/test.h"

namespace roamfs::test {
namespace {

std::vector<std::string> words_of(std::string_view line) {
  std::istringstream stream{std::string(line)};
  return {std::istream_iterator<std::string>(stream), {}};
}

cli::Invocation parsed(std::string_view line) {
  return std::get<cli::Invocation>(must(cli::parse_command_line(words_of(line))));
}

std::string help_for(std::string_view line) {
  return std::get<std::string>(must(cli::parse_command_line(words_of(line))));
}

std::string complaint(std::string_view line) {
  const auto outcome = cli::parse_command_line(words_of(line));
  ck_assert_int_eq(outcome.code(), cli::kUsageError);
  return outcome.error().message;
}

TEST(options_may_stand_anywhere) {
  for (const char* line : {"--json --socket log hoard add --priority 5 a b",
                           "hoard add a --priority=5 b --socket=log --json"}) {
    const cli::Invocation invocation = parsed(line);
    expect_eq(invocation.command->name, "hoard add");
    expect_eq(invocation.arguments.socket, "log");
    expect_eq(invocation.arguments.value("--priority").value_or(""), "5");
    ck_assert(invocation.arguments.json);
    ck_assert(invocation.arguments.operands == words_of("a b"));
  }
}

TEST(any_file_name_is_an_operand) {
  ck_assert(parsed("pin log help [a,b] ++ - -- --json -h").arguments.operands ==
            words_of("log help [a,b] ++ - --json -h"));
  ck_assert(parsed("hoard record -- make --json -- x").arguments.operands ==
            words_of("make --json -- x"));
  expect_eq(parsed("acl docs").command->name, "acl");
}

TEST(a_slip_gets_a_suggestion) {
  expect_eq(complaint("reconect"),
            "there is no command 'reconect'. Did you mean 'reconnect'? See: afs --help");
  expect_contains(complaint("STATUS"), "'status'?");
  expect_contains(complaint("disc"), "'disconnect'?");
  expect_contains(complaint("hoard recrod"), "'record'?");
  expect_contains(complaint("reconnect --dryrun"), "'--dry-run'?");
  expect_eq(complaint("\x1b[2Jxyzzy"), "there is no command '\\x1b[2Jxyzzy'. See: afs --help");
}

TEST(a_wrong_command_line_says_what_is_wrong) {
  expect_contains(complaint(""), "a command is missing");
  expect_contains(complaint("pin"), "PATH is missing. See: afs pin --help");
  expect_contains(complaint("acl set . bob"), "RIGHTS is missing");
  expect_contains(complaint("hoard record --"), "COMMAND is missing");
  expect_contains(complaint("log a b"), "'b' is one argument too many");
  expect_contains(complaint("resolve --mine --theirs a"), "--mine and --theirs cannot go together");
  expect_contains(complaint("cache --size"), "--size");
  expect_contains(complaint("revert --dry-run=no a"), "dry-run");
}

TEST(help_has_several_spellings) {
  expect_contains(help_for("--help"), "Before a trip:");
  expect_eq(help_for("help"), help_for("-h"));
  expect_eq(help_for("help hoard add"), help_for("hoard add --help"));
  expect_contains(help_for("hoard -h"), "afs hoard record [OPTION...] -- COMMAND...");
  expect_contains(help_for("--version"), ROAMFS_RELEASE);
}

TEST(every_command_has_examples_that_parse) {
  for (const cli::CommandGroup& group : cli::command_groups()) {
    for (const cli::Command& command : group.commands) {
      ck_assert(!command.examples.empty());
      for (const std::string_view example : command.examples) {
        expect_contains(help_for("help " + std::string(command.name)), example);
        parsed(example.substr(example.rfind("afs ") + 4));
      }
    }
  }
}

TEST(completion_follows_the_command) {
  const auto after = [](std::string_view line) { return "\n" + cli::completions(words_of(line)); };
  expect_contains(after(""), "\nreconnect\n");
  expect_contains(after("hoard"), "\nrecord\n");
  expect_contains(after("resolve a"), "\n--mine\n");
  expect_contains(after("resolve"), "\n<files>\n");
  expect_eq(after("tokens"), "\n--json\n--socket\n--help\n");
  expect_eq(after("hoard record --"), "\n<commands>\n");
  expect_eq(after("resolve --tool"), "\n<commands>\n");
  expect_eq(after("nonsense"), "\n");
}

}  // namespace
}  // namespace roamfs::test
