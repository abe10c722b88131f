// ThisCell, CellServDB and CellAlias, as OpenAFS keeps them.
#pragma once

#include <map>
#include <string>
#include <string_view>
#include <vector>

#include "venusd/afs/endpoint.h"

namespace roamfs {

struct Cell {
  std::string name;
  std::string linked;                      // Asked for the volumes that this cell lacks.
  std::vector<Endpoint> location_servers;  // None: ask DNS.

  bool operator==(const Cell&) const = default;
};

// All names are in lower case. A mistake costs its own line, or its own cell, and nothing else.
struct CellFiles {
  std::string this_cell;
  std::map<std::string, Cell> cells;
  std::map<std::string, std::string> aliases;  // The alias, and the cell that it stands for.
  std::vector<std::string> problems;           // "file:line: cause; cure".

  // A missing file is no problem.
  static CellFiles load(const std::string& folder);

  // `text` has been through `normalise_text`. `path` is for messages.
  void parse_this_cell(std::string_view text, const std::string& path);
  void parse_servers(std::string_view text, const std::string& path);
  void parse_aliases(std::string_view text, const std::string& path);
};

// True for lower-case letters, digits, '-' and '_', in labels that dots separate.
bool is_cell_name(std::string_view name);

}  // namespace roamfs
