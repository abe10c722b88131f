#include "venusd/hoard/rule.h"

#include <fmt/core.h>

#include <charconv>
#include <span>

#include "roamfs/escape.h"
#include "roamfs/path.h"
#include "roamfs/text.h"
#include "roamfs/unescape.h"

namespace roamfs {
namespace {

constexpr std::size_t kMaxListedPathBytes = 4096;

std::string list_excerpt(std::string_view text) { return escape(text.substr(0, 80)); }

Result<> apply_list_word(const std::string& word, HoardRule& rule) {
  if (word == "only") {
    rule.recursive = false;
  } else if (word == "mounts") {
    rule.follow_mounts = true;
  } else if (const auto priority = parse_hoard_priority(word)) {
    rule.priority = *priority;
  } else {
    return Error{EINVAL,
                 fmt::format("\"{}\" is not a full path, \"pin\", \"only\", \"mounts\" or a "
                             "priority from 1 to {}. Write a line like: 100 /afs/cell/dir",
                             list_excerpt(word), kMaxHoardPriority)};
  }
  return {};
}

Result<std::string> parse_listed_path(std::string_view text, std::string_view mount) {
  if (text.size() > 2 && text.front() != '/' && text.front() == text.back()) {
    text = text.substr(1, text.size() - 2);
  }
  const std::string bytes = unescape(text);
  std::vector<std::string> names = path_names(bytes);
  const std::vector<std::string> top = path_names(mount);
  if (!bytes.starts_with('/') || names.size() <= top.size() ||
      !std::equal(top.begin(), top.end(), names.begin())) {
    return Error{EINVAL, fmt::format("{} is not in a cell. Give a full path below {}",
                                     list_excerpt(bytes), escape(mount))};
  }
  if (bytes.size() > kMaxListedPathBytes || bytes.find('\0') != std::string::npos) {
    return Error{EINVAL, "this is too long for a path, or holds a NUL. Give one path a line"};
  }
  names[top.size()] = lower_case(names[top.size()]);
  std::string path;
  for (const std::string& name : std::span(names).subspan(top.size()))
    path = child_path(path, name);
  return path;
}

Result<HoardRule> parse_list_line(std::string_view line, std::string_view mount) {
  HoardRule rule;
  while (line.find_first_of("/\"'") != 0) {
    if (line.empty()) return Error{EINVAL, "the path is missing. Put it at the end of the line"};
    const std::string_view word = line.substr(0, line.find_first_of(" \t"));
    if (auto applied = apply_list_word(lower_case(word), rule); !applied) return applied.error();
    line = trim(line.substr(word.size()));
  }
  auto path = parse_listed_path(line, mount);
  if (!path) return path.error();
  rule.path = *path;
  return rule;
}

}  // namespace

Result<std::int32_t> parse_hoard_priority(std::string_view text) {
  if (text == "pin") return kPinned;
  std::int32_t priority = 0;
  const char* const end = text.data() + text.size();
  if (std::from_chars(text.data(), end, priority).ptr != end || priority < 1 ||
      priority > kMaxHoardPriority) {
    return Error{EINVAL, fmt::format("\"{}\" is not a priority. Give 1 to {}, or pin",
                                     list_excerpt(text), kMaxHoardPriority)};
  }
  return priority;
}

Result<std::vector<HoardRule>> parse_hoard_list(std::string_view bytes, std::string_view name,
                                                std::string_view mount) {
  if (bytes.size() > kMaxHoardListBytes) {
    return Error{EFBIG, fmt::format("{} is larger than {} bytes. List folders instead of files",
                                    escape(name), kMaxHoardListBytes)};
  }
  const std::string text = normalise_text(bytes);
  std::vector<HoardRule> rules;
  std::size_t number = 1;
  for (std::string_view rest = text; !rest.empty(); ++number) {
    const std::string_view whole = rest.substr(0, rest.find('\n'));
    rest.remove_prefix(std::min(rest.size(), whole.size() + 1));
    const std::string_view line = trim(whole);
    if (line.empty() || line.starts_with('#') || line == "\x1a") continue;
    auto rule = parse_list_line(line, mount);
    if (!rule) {
      return Error{EINVAL, fmt::format("{}:{}: {}", escape(name), number, rule.error().message)};
    }
    rules.push_back(*std::move(rule));
  }
  return rules;
}

std::string format_hoard_list(const std::vector<HoardRule>& rules, std::string_view mount) {
  while (mount.ends_with('/')) mount.remove_suffix(1);
  std::string text;
  for (const HoardRule& rule : rules) {
    std::string path = escape(rule.path);
    if (path.ends_with(' ')) path.replace(path.size() - 1, 1, "\\x20");
    text += fmt::format(
        "{}{}{} {}/{}\n", rule.priority == kPinned ? "pin" : std::to_string(rule.priority),
        rule.recursive ? "" : " only", rule.follow_mounts ? " mounts" : "", escape(mount), path);
  }
  return text;
}

}  // namespace roamfs
