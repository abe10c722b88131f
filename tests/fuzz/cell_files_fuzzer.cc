// Everything that tells us where a cell is.
// Link: -lresolv
#include <algorithm>

#include "roamfs/text.h"
#include "tests/fuzz/fuzzer.h"
#include "venusd/afs/cell_dns.cc"
#include "venusd/afs/cell_files.cc"

namespace roamfs {

void fuzz_one(std::string_view input) {
  const std::string text = normalise_text(input);
  CellFiles files;
  files.parse_this_cell(text, "f");
  files.parse_servers(text, "f");
  files.parse_aliases(text, "f");
  require(files.this_cell.empty() || is_cell_name(files.this_cell));
  for (const auto& [name, cell] : files.cells) require(is_cell_name(name) && name == cell.name);
  for (const auto& [alias, cell] : files.aliases) {
    require(is_cell_name(alias) && is_cell_name(cell) && !files.cells.contains(alias));
  }
  for (const std::string& problem : files.problems) {
    require(problem.starts_with("f:"));
    require(std::none_of(problem.begin(), problem.end(), [](unsigned char c) { return c < ' '; }));
  }

  const auto* reply = reinterpret_cast<const unsigned char*>(input.data());
  for (const DnsServer& server : parse_dns_servers({reply, input.size()})) {
    require(!server.host.empty());
  }
}

}  // namespace roamfs
