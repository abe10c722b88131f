#include "venusd/afs/cell_files.h"

#include <fmt/core.h>

#include <algorithm>
#include <optional>

#include "roamfs/escape.h"
#include "roamfs/text.h"

namespace roamfs {
namespace {

// A line that has more than a comment on it.
struct CellFileLine {
  std::size_t number = 0;
  std::vector<std::string_view> words;
};

std::vector<CellFileLine> lines_of_words(std::string_view text) {
  constexpr std::string_view kBlanks = " \t\r\f\v";
  std::vector<CellFileLine> lines;
  for (std::size_t number = 1; !text.empty(); ++number) {
    std::string_view rest = text.substr(0, text.find('\n'));
    text.remove_prefix(std::min(text.size(), rest.size() + 1));
    rest = rest.substr(0, rest.find('#'));
    CellFileLine line{.number = number};
    while (rest.find_first_not_of(kBlanks) != std::string_view::npos) {
      rest.remove_prefix(rest.find_first_not_of(kBlanks));
      line.words.push_back(rest.substr(0, rest.find_first_of(kBlanks)));
      rest.remove_prefix(line.words.back().size());
    }
    if (!line.words.empty()) lines.push_back(std::move(line));
  }
  return lines;
}

std::string quoted_word(std::string_view word) {
  constexpr std::size_t kMostShown = 80;
  return "'" + escape(word.substr(0, kMostShown)) + (word.size() > kMostShown ? "...'" : "'");
}

// Adds the problems of one file to a list.
class Complaints {
 public:
  Complaints(std::vector<std::string>& problems, const std::string& path)
      : problems_(problems), path_(path) {}

  void add(const CellFileLine& line, std::string_view cause, std::string_view cure) {
    constexpr std::size_t kMostPerFile = 20;
    if (++count_ > kMostPerFile) return;
    problems_.push_back(fmt::format("{}:{}: {}; {}", escape(path_), line.number, cause, cure));
  }

  // `word` as a cell's name, or a complaint.
  std::optional<std::string> cell_name(const CellFileLine& line, std::string_view word) {
    std::string name = lower_case(word);
    if (name.ends_with('.')) name.pop_back();
    if (is_cell_name(name)) return name;
    add(line, quoted_word(word) + " is not a cell name", "write one such as example.org");
    return std::nullopt;
  }

 private:
  std::vector<std::string>& problems_;
  const std::string& path_;
  std::size_t count_ = 0;
};

// Brackets mark a server that does not vote, which is all the same to a client.
std::optional<Endpoint> location_server(std::string_view word) {
  if (word.starts_with('[') && word.ends_with(']')) word = word.substr(1, word.size() - 2);
  Endpoint server{.port = kLocationPort};
  if (::inet_pton(AF_INET, std::string(word).c_str(), &server.host) != 1 || server.host == 0) {
    return std::nullopt;
  }
  return server;
}

// ">name [linked]".
std::optional<Cell> cell_heading(CellFileLine line, Complaints& complaints) {
  line.words.front().remove_prefix(1);
  if (line.words.front().empty() && line.words.size() > 1) line.words.erase(line.words.begin());
  const auto name = complaints.cell_name(line, line.words.front());
  if (!name) return std::nullopt;
  Cell cell{.name = *name};
  if (line.words.size() > 2) {
    complaints.add(line, "there is text after the cell's name", "put '#' before a description");
  } else if (line.words.size() == 2) {
    cell.linked = complaints.cell_name(line, line.words[1]).value_or("");
  }
  return cell;
}

}  // namespace

bool is_cell_name(std::string_view name) {
  constexpr std::size_t kMaxDomainBytes = 253;
  return !name.empty() && name.size() <= kMaxDomainBytes && !name.starts_with('.') &&
         !name.ends_with('.') && name.find("..") == std::string_view::npos &&
         name.find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789-_.") ==
             std::string_view::npos;
}

void CellFiles::parse_this_cell(std::string_view text, const std::string& path) {
  Complaints complaints(problems, path);
  const auto lines = lines_of_words(text);
  if (lines.empty()) return;
  this_cell = complaints.cell_name(lines.front(), lines.front().words.front()).value_or("");
}

void CellFiles::parse_servers(std::string_view text, const std::string& path) {
  Complaints complaints(problems, path);
  Cell passed_over;  // Takes the servers of a heading that was refused.
  Cell* current = nullptr;
  for (const CellFileLine& line : lines_of_words(text)) {
    const std::string_view first = line.words.front();
    if (first.starts_with('>')) {
      current = &passed_over;
      const auto cell = cell_heading(line, complaints);
      if (!cell) continue;
      const auto [place, added] = cells.emplace(cell->name, *cell);
      if (added) {
        current = &place->second;
      } else {
        complaints.add(line, cell->name + " is listed twice", "remove one; the first is used");
      }
    } else if (const auto server = location_server(first); !server) {
      complaints.add(line, quoted_word(first) + " is not an IPv4 address",
                     "write a server as '192.0.2.1 #host.example.org', a cell as '>example.org'");
      // It may be a heading without its '>', whose servers must not join the cell above.
      if (first.find_first_not_of("0123456789.[]") == 0) current = &passed_over;
    } else if (current == nullptr) {
      complaints.add(line, "this server belongs to no cell", "put a '>example.org' line above it");
    } else {
      current->location_servers.push_back(*server);
    }
  }
}

void CellFiles::parse_aliases(std::string_view text, const std::string& path) {
  Complaints complaints(problems, path);
  for (const CellFileLine& line : lines_of_words(text)) {
    if (line.words.size() != 2) {
      complaints.add(line, "this is not a cell and an alias", "write 'example.org example'");
      continue;
    }
    const auto cell = complaints.cell_name(line, line.words[0]);
    const auto alias = complaints.cell_name(line, line.words[1]);
    if (!cell || !alias) continue;
    if (*alias == *cell || *alias == this_cell || cells.contains(*alias)) {
      complaints.add(line, *alias + " is a cell's own name", "put the cell first, then the alias");
    } else if (aliases.emplace(*alias, *cell).first->second != *cell) {
      complaints.add(line, *alias + " is already another cell's alias", "choose another");
    }
  }
}

CellFiles CellFiles::load(const std::string& folder) {
  CellFiles files;
  const auto read = [&](const char* name, auto parse) {
    const std::string path = folder + "/" + name;
    const auto text = read_text_file(path);
    if (text) {
      (files.*parse)(*text, path);
    } else if (text.code() != ENOENT) {
      files.problems.push_back(text.error().describe());
    }
  };
  read("ThisCell", &CellFiles::parse_this_cell);
  read("CellServDB", &CellFiles::parse_servers);
  read("CellAlias", &CellFiles::parse_aliases);
  return files;
}

}  // namespace roamfs
