#include "venusd/afs/cells.h"

#include <algorithm>

#include "tests/model/fake_clock.h"
#include "tests/support/test.h"
#include "tests/unit/daemon/scratch_folder.h"
#include "venusd/afs/cell_dns.h"

namespace roamfs::test {
namespace {

CellFiles load_cell_files(const std::string& this_cell, const std::string& servers,
                          const std::string& aliases) {
  const ScratchFolder folder;
  std::ofstream(folder / "ThisCell") << this_cell;
  std::ofstream(folder / "CellServDB") << servers;
  std::ofstream(folder / "CellAlias") << aliases;
  return CellFiles::load(folder / ".");
}

CellFiles tidy_cell_files() {
  return load_cell_files(
      "a.test\n",
      ">a.test b.test #A\n192.0.2.1 #one\n[192.0.2.2] #two\n>b.test\n192.0.2.3 #three\n",
      "a.test a\n");
}

std::string addresses_in(const Cell& cell) {
  std::string text;
  for (const Endpoint& server : cell.location_servers) text += server.address() + " ";
  return text;
}

}  // namespace

TEST(cell_files_give_servers_links_and_aliases) {
  const CellFiles files = tidy_cell_files();
  expect_eq(files.this_cell, "a.test");
  expect_eq(addresses_in(files.cells.at("a.test")), "192.0.2.1 192.0.2.2 ");
  expect_eq(files.cells.at("a.test").linked, "b.test");
  expect_eq(addresses_in(files.cells.at("b.test")), "192.0.2.3 ");
  expect_eq(files.aliases.at("a"), "a.test");
  ck_assert(files.problems.empty());
}

TEST(cell_files_read_the_same_however_they_were_saved) {
  const CellFiles files = load_cell_files(
      "\xef\xbb\xbf\r\n  A.Test \r\n",
      "\xef\xbb\xbf>A.TEST\tB.test\t#A \r\n\r\n\t192.0.2.1#one\r\n[192.0.2.2]  \r\n# note\r\n"
      "> b.test.\r\n192.0.2.3",
      "\xef\xbb\xbf\nA.TEST\tA ");
  const CellFiles tidy = tidy_cell_files();
  expect_eq(files.this_cell, tidy.this_cell);
  ck_assert(files.cells == tidy.cells && files.aliases == tidy.aliases && files.problems.empty());
}

TEST(a_mistake_names_its_file_and_line_and_spares_the_rest) {
  const CellFiles files = load_cell_files("\nnot/a/cell",
                                          "192.0.2.9\n"
                                          ">a.test\n192.0.2.300 #typo\n192.0.2.1\n"
                                          ">bad..name\n192.0.2.8\n"
                                          ">a.test\n192.0.2.7\n"
                                          ">b.test\n192.0.2.3\n"
                                          "c.test\n192.0.2.6\n",
                                          "a.test\na a.test\nb.test b\na.test b\n");
  const std::vector<std::string> expected{
      "ThisCell:2: 'not/a/cell' is not a cell name; write",
      "CellServDB:1: this server belongs to no cell; put",
      "CellServDB:3: '192.0.2.300' is not an IPv4 address; write",
      "CellServDB:5: 'bad..name' is not a cell name",
      "CellServDB:7: a.test is listed twice",
      "CellServDB:11: 'c.test' is not an IPv4 address",
      "CellAlias:1: this is not a cell and an alias",
      "CellAlias:2: a.test is a cell's own name; put the cell first",
      "CellAlias:4: b is already another cell's alias"};
  ck_assert_uint_eq(files.problems.size(), expected.size());
  for (std::size_t index = 0; index < expected.size(); ++index) {
    expect_contains(files.problems[index], expected[index]);
  }
  ck_assert_uint_eq(files.cells.size(), 2);
  expect_eq(addresses_in(files.cells.at("a.test")), "192.0.2.1 ");
  expect_eq(addresses_in(files.cells.at("b.test")), "192.0.2.3 ");
  expect_eq(files.aliases.at("b"), "b.test");
}

TEST(missing_cell_files_are_no_mistake) {
  const ScratchFolder folder;
  const CellFiles files = CellFiles::load(folder / "none");
  ck_assert(files.cells.empty() && files.problems.empty());
}

TEST(the_top_of_the_mount_has_both_paths_to_each_cell_and_alias) {
  const AfsOptions options{.use_dns = false};
  model::FakeClock clock;
  Cells cells(tidy_cell_files(), options, clock);
  std::string listed;
  for (const RootEntry& entry : cells.roots()) {
    listed += entry.name + "=" + entry.text + " ";
    expect_eq(must(cells.find_root(entry.name, false)).text, entry.text);
  }
  expect_eq(listed,
            "a.test=#a.test:root.cell. b.test=#b.test:root.cell. a=a.test "
            ".a.test=%a.test:root.cell. .b.test=%b.test:root.cell. .a=.a.test ");
  expect_eq(must(cells.find_root("B.Test", false)).text, "b.test");
  expect_eq(must(cells.full_name("", false)), "a.test");
  expect_contains(cells.full_name("c.test", true).error().message, "check the spelling");
}

TEST(offline_an_unlisted_cell_is_out_of_reach_but_a_stray_name_is_missing) {
  const AfsOptions options;
  model::FakeClock clock;
  Cells cells(tidy_cell_files(), options, clock);
  ck_assert_int_eq(cells.find_root("c.test", false).code(), ENETDOWN);
  for (const char* name : {".git", "Makefile", ".", "a b.test"}) {
    ck_assert_int_eq(cells.find_root(name, false).code(), ENOENT);
  }
}

TEST(dns_servers_come_best_first_without_foreign_records) {
  const std::vector<unsigned char> reply{
      0, 1,   0x84, 0, 0,  0, 0, 4, 0, 0, 0,  0,                                          //
      1, 'c', 0,    0, 33, 0, 1, 0, 0, 0, 60, 0, 9, 0, 9, 0, 0,   0x1b, 0x5b, 1, 'z', 0,  //
      1, 'c', 0,    0, 33, 0, 1, 0, 0, 0, 30, 0, 9, 0, 1, 0, 0,   0x1b, 0x60, 1, 'y', 0,  //
      1, 'c', 0,    0, 18, 0, 1, 0, 0, 0, 60, 0, 5, 0, 2, 1, 'd', 0,                      //
      1, 'c', 0,    0, 18, 0, 1, 0, 0, 0, 60, 0, 5, 0, 1, 1, 'x', 0};
  std::string found;
  for (const DnsServer& server : parse_dns_servers(reply)) {
    found += server.host + ":" + std::to_string(server.port) + " ";
  }
  expect_eq(found, "x:7003 y:7008 z:7003 ");
  ck_assert(parse_dns_servers(std::span(reply).first(30)).empty());
}

}  // namespace roamfs::test
