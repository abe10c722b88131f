#include "replay/merge.h"

#include <fnmatch.h>

#include <algorithm>
#include <charconv>
#include <cstdint>
#include <set>

namespace roamfs::replay {
namespace {

// Each with its newline, if it has one.
std::vector<std::string_view> lines_of(std::string_view text) {
  std::vector<std::string_view> lines;
  while (!text.empty()) {
    lines.push_back(text.substr(0, std::min(text.find('\n'), text.size() - 1) + 1));
    text.remove_prefix(lines.back().size());
  }
  return lines;
}

std::string_view without_newline(std::string_view line) {
  return line.ends_with('\n') ? line.substr(0, line.size() - 1) : line;
}

std::optional<std::uint32_t> message_number(const std::string& name) {
  std::uint32_t number = 0;
  const char* end = name.data() + name.size();
  const auto parsed = std::from_chars(name.data(), end, number);
  return parsed.ec == std::errc() && parsed.ptr == end ? std::optional(number) : std::nullopt;
}

}  // namespace

std::string union_of(std::optional<std::string_view> base, std::string_view ours,
                     std::string_view theirs) {
  const std::vector<std::string_view> our_lines = lines_of(ours);
  std::vector<std::string_view> old_lines = lines_of(base.value_or(theirs));
  if (!base) old_lines.erase(std::ranges::mismatch(old_lines, our_lines).in1, old_lines.end());

  // A shell drops the oldest lines of its history, so ours need not start with the base. What is
  // old is the longest end of the base with which ours starts.
  const auto same = [](std::string_view one, std::string_view other) {
    return without_newline(one) == without_newline(other);
  };
  std::size_t kept = std::min(old_lines.size(), our_lines.size());
  while (kept > 0 && !std::equal(old_lines.end() - static_cast<std::ptrdiff_t>(kept),
                                 old_lines.end(), our_lines.begin(), same)) {
    --kept;
  }
  // If ours was rewritten otherwise, each line of the base accounts for one of ours.
  std::multiset<std::string_view> unmatched;
  if (kept == 0) {
    for (const std::string_view line : old_lines) unmatched.insert(without_newline(line));
  }
  std::string merged(theirs);
  for (std::size_t index = kept; index < our_lines.size(); ++index) {
    if (unmatched.extract(without_newline(our_lines[index]))) continue;
    if (!merged.empty() && merged.back() != '\n') merged += '\n';
    merged += our_lines[index];
  }
  return merged;
}

std::optional<std::string> next_message_number(const std::string& name,
                                               const std::vector<std::string>& folder) {
  if (!message_number(name)) return std::nullopt;
  std::uint64_t highest = *message_number(name);
  for (const std::string& other : folder) {
    highest = std::max<std::uint64_t>(highest, message_number(other).value_or(0));
  }
  return std::to_string(highest + 1);
}

const report::ResolverRule* match_rule(const report::ResolverRules& rules,
                                       const std::string& path) {
  for (const report::ResolverRule& rule : rules.rules()) {
    // Against each end of the path that starts a component.
    for (std::size_t start = 0; start < path.size();
         start = std::min(path.find('/', start), path.size()) + 1) {
      if (fnmatch(rule.glob().c_str(), path.c_str() + start, FNM_PATHNAME) == 0) return &rule;
    }
  }
  return nullptr;
}

}  // namespace roamfs::replay
