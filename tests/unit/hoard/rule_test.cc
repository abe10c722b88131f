#include "venusd/hoard/rule.h"

#include "tests/support/test.h"

namespace roamfs::test {
namespace {

std::string reprinted(std::string_view list) {
  const auto rules = parse_hoard_list(list, "list", "/afs");
  return rules ? format_hoard_list(*rules, "/afs/") : rules.error().message;
}

TEST(a_hoard_list_reads_the_same_however_it_was_saved) {
  const std::string plain = "pin /afs/cell/My Papers\n50 only mounts /afs/cell/#b\n";
  std::string utf16 = "\xff\xfe";
  for (const char byte : plain) utf16 += {byte, '\0'};
  for (const std::string& list :
       {plain, utf16,
        std::string("\xef\xbb\xbf/afs/cell/My Papers\r\n50 only mounts /afs/cell/#b\r\n"),
        std::string("# trip\n\n\tPIN\t/afs/CELL/My Papers/  \n mounts  50\tonly //afs/./cell/#b"),
        std::string("\"/afs/cell/My Papers\"\r50 only mounts '/afs/cell/#b'\r")}) {
    expect_eq(reprinted(list), plain);
  }
}

TEST(any_name_survives_a_hoard_list) {
  const std::vector<HoardRule> rules{{"cell/new\nline\xff\\x41\\"}, {"cell/space ", 7}};
  ck_assert(must(parse_hoard_list(format_hoard_list(rules, "/afs"), "list", "/afs")) == rules);
}

TEST(a_mistake_in_a_hoard_list_gets_its_line_and_a_cure) {
  expect_contains(reprinted("\n/afs/c/a\n1001 /afs/c/b"), "list:3: \"1001\" is not");
  expect_contains(reprinted("docs/a"), "Write a line like");
  expect_contains(reprinted("/afsx/c/a"), "list:1: /afsx/c/a is not in a cell");
  expect_contains(reprinted("pin /afs"), "is not in a cell");
  expect_contains(reprinted("pin"), "the path is missing");
  expect_contains(reprinted(std::string(kMaxHoardListBytes + 1, '\n')), "is larger than");
}

}  // namespace
}  // namespace roamfs::test
