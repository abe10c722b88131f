#include "venusd/afs/acl_text.h"

#include <fmt/core.h>

#include <algorithm>
#include <charconv>
#include <optional>

#include "roamfs/escape.h"

namespace roamfs {
namespace {

constexpr std::string_view kAclBlanks = " \t\r\n\f\v";

std::string_view take_acl_word(std::string_view& text) {
  text.remove_prefix(std::min(text.size(), text.find_first_not_of(kAclBlanks)));
  const std::string_view word = text.substr(0, text.find_first_of(kAclBlanks));
  text.remove_prefix(word.size());
  return word;
}

// Signed, for the top bit is a right too.
std::optional<std::int32_t> take_acl_number(std::string_view& text) {
  const std::string_view word = take_acl_word(text);
  std::int32_t number = 0;
  const auto [end, error] = std::from_chars(word.begin(), word.end(), number);
  if (error != std::errc() || end != word.end()) return std::nullopt;
  return number;
}

bool take_acl_entries(std::string_view& text, std::optional<std::int32_t> count,
                      std::vector<AclEntry>& entries) {
  if (!count || *count < 0) return false;
  for (std::int32_t index = 0; index < *count; ++index) {
    const std::string_view name = take_acl_word(text);
    const auto rights = take_acl_number(text);
    if (!rights) return false;
    entries.push_back({std::string(name), static_cast<Rights>(*rights)});
  }
  return true;
}

}  // namespace

Result<Acl> parse_acl_text(std::string_view text) {
  text = text.substr(0, text.find('\0'));
  const auto granted = take_acl_number(text);
  const auto denied = take_acl_number(text);
  Acl acl;
  if (!take_acl_entries(text, granted, acl.granted) ||
      !take_acl_entries(text, denied, acl.denied)) {
    return Error{EINVAL, "the access list is malformed"};
  }
  return acl;
}

Result<std::string> format_acl_text(const Acl& acl) {
  constexpr std::size_t kMostEntries = 20;
  constexpr std::size_t kMostBytes = 1023;
  std::string text = fmt::format("{}\n{}\n", acl.granted.size(), acl.denied.size());
  for (const auto* entries : {&acl.granted, &acl.denied}) {
    for (const AclEntry& entry : *entries) {
      if (entry.name.empty() || entry.name.find_first_of(kAclBlanks) != std::string::npos ||
          entry.name.find('\0') != std::string::npos) {
        return Error{EINVAL, fmt::format("'{}' is not a user or group", escape(entry.name))};
      }
      text += fmt::format("{}\t{}\n", entry.name, static_cast<std::int32_t>(entry.rights));
    }
  }
  if (acl.granted.size() + acl.denied.size() > kMostEntries || text.size() > kMostBytes) {
    return Error{E2BIG, "an access list holds at most 20 entries and 1023 bytes; use a group"};
  }
  return text;
}

}  // namespace roamfs
