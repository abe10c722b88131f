#include "replay/git_formats.h"

#include <fmt/core.h>
#include <fnmatch.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <cstdint>

namespace roamfs::replay::git {
namespace {

struct Pattern {
  const char* glob;  // Its * crosses slashes.
  Role role;
};

// The first that matches counts.
constexpr auto kSharedFiles = std::to_array<Pattern>({
    {"*.lock", Role::kTemporary},
    {"objects/*tmp_*", Role::kTemporary},
    {"objects/pack/.tmp-*", Role::kTemporary},
    {"objects/pack/multi-pack-index*", Role::kDerived},
    {"objects/pack/*.idx", Role::kPackIndex},
    {"objects/pack/*", Role::kObject},
    {"objects/[0-9a-f][0-9a-f]/*", Role::kObject},
    {"objects/info/packs*", Role::kDerived},
    {"objects/info/commit-graph*", Role::kDerived},
    {"info/refs*", Role::kDerived},
    {"refs/*", Role::kRef},
    {"packed-refs", Role::kPackedRefs},
    {"packed-refs.new", Role::kTemporary},
    {"gc.*", Role::kState},
});

// These are in the git directory itself, and in that of each linked working tree.
constexpr auto kCheckoutFiles = std::to_array<Pattern>({
    {"logs/*", Role::kLog},
    {"refs/*", Role::kState},
    {"*/*", Role::kOther},
    {"HEAD", Role::kHead},
    {"index", Role::kIndex},
    {"sharedindex.*", Role::kObject},
    {"gitdir", Role::kWorktreeLink},
    {"commondir", Role::kState},
    {"locked", Role::kState},
    {"*_HEAD", Role::kState},
    {"*MSG", Role::kState},
    {"MERGE_MODE", Role::kState},
    {"MERGE_RR", Role::kState},
    {"AUTO_MERGE", Role::kState},
});

template <std::size_t Count>
std::optional<Role> first_match(const std::array<Pattern, Count>& patterns, std::string_view path) {
  const std::string text(path);
  for (const Pattern& pattern : patterns) {
    if (fnmatch(pattern.glob, text.c_str(), 0) == 0) return pattern.role;
  }
  return std::nullopt;
}

// Takes the first line, with its end.
std::string_view take_line(std::string_view& text) {
  const std::string_view line = text.substr(0, std::min(text.find('\n'), text.size() - 1) + 1);
  text.remove_prefix(line.size());
  return line;
}

// The ref of a line "VALUE REF" in packed-refs. Empty for the header, and for a tag's peeled value.
std::string packed_name(std::string_view line) {
  const std::size_t space = line.find(' ');
  return line.starts_with('#') || line.starts_with('^') || space == std::string_view::npos
             ? ""
             : ref_value(line.substr(space + 1));
}

// Zero beyond the end.
std::uint32_t big_endian(std::string_view bytes, std::size_t offset, std::size_t length) {
  std::uint32_t number = 0;
  for (const char byte : bytes.substr(std::min(offset, bytes.size()), length)) {
    number = number << 8 | static_cast<unsigned char>(byte);
  }
  return number;
}

}  // namespace

std::string_view checkout_of(std::string_view path) {
  constexpr std::string_view kWorktrees = "worktrees/";
  const std::size_t end =
      path.starts_with(kWorktrees) ? path.find('/', kWorktrees.size()) : std::string_view::npos;
  return path.substr(0, end == std::string_view::npos ? 0 : end + 1);
}

Role role_of(std::string_view path) {
  if (const auto role = first_match(kSharedFiles, path)) return *role;
  return first_match(kCheckoutFiles, path.substr(checkout_of(path).size())).value_or(Role::kOther);
}

bool is_pointer(Role role) {
  return role != Role::kObject && role != Role::kPackIndex && role != Role::kTemporary &&
         role != Role::kOther;
}

std::string ref_value(std::string_view bytes) {
  return std::string(bytes.substr(0, bytes.find_last_not_of("\r\n ") + 1));
}

std::optional<std::string> ref_target(std::string_view value) {
  constexpr std::string_view kMark = "ref: ";
  return value.starts_with(kMark) ? std::optional(ref_value(value.substr(kMark.size())))
                                  : std::nullopt;
}

std::map<std::string, std::string> parse_packed_refs(std::string_view bytes) {
  std::map<std::string, std::string> refs;
  while (!bytes.empty()) {
    const std::string_view line = take_line(bytes);
    // The names become paths, so one that could lead elsewhere is no ref.
    const std::string name = packed_name(line);
    if (name.starts_with("refs/") && name.find("/.") == std::string::npos &&
        name.find("//") == std::string::npos && name.find('\0') == std::string::npos &&
        !name.ends_with('/')) {
      refs[name] = line.substr(0, line.find(' '));
    }
  }
  return refs;
}

std::optional<std::string> find_packed_ref(std::string_view bytes, std::string_view ref) {
  const std::size_t end = bytes.find(fmt::format(" {}\n", ref));
  if (end == std::string_view::npos) return std::nullopt;
  const std::size_t start = bytes.rfind('\n', end) + 1;
  return std::string(bytes.substr(start, end - start));
}

std::string without_packed_ref(std::string_view bytes, std::string_view ref) {
  std::string rest;
  for (bool drops = false; !bytes.empty();) {
    const std::string_view line = take_line(bytes);
    if (!line.starts_with('^')) drops = packed_name(line) == ref;
    if (!drops) rest += line;
  }
  return rest;
}

// An entry has ten numbers from stat(2), of which the mode is the seventh, then the object's name,
// flags and the path. Before version 4 it is padded to a multiple of eight bytes; from then on the
// path starts with the count of bytes to drop from the path before it.
std::string staged_entries(std::string_view bytes, std::size_t hash_bytes) {
  constexpr std::size_t kHeader = 12, kMode = 24, kName = 40, kHasMoreFlags = 0x4000;
  const std::uint32_t version = big_endian(bytes, 4, 4);
  if (!bytes.starts_with("DIRC") || version < 2 || version > 4) return std::string(bytes);
  std::string entries;
  std::size_t start = kHeader;
  for (std::uint32_t left = big_endian(bytes, 8, 4); left > 0; --left) {
    const std::size_t flags = start + kName + hash_bytes;
    std::size_t path = flags + ((big_endian(bytes, flags, 2) & kHasMoreFlags) != 0 ? 4 : 2);
    while (version == 4 && (big_endian(bytes, path++, 1) & 0x80) != 0) continue;
    const std::size_t end = bytes.find('\0', path);
    if (end == std::string_view::npos) return std::string(bytes);
    entries += bytes.substr(start + kMode, 4);
    entries += bytes.substr(start + kName, end + 1 - start - kName);
    start = version == 4 ? end + 1 : start + (end - start + 8) / 8 * 8;
  }
  return entries;
}

// Both versions have 256 running counts, the last of which is the total. Version 2 has a header
// before them and the names after them; version 1 has an offset before each name.
std::optional<std::vector<std::string_view>> parse_pack_index(std::string_view bytes,
                                                              std::size_t hash_bytes) {
  const bool has_header = bytes.starts_with("\377tOc");
  const std::size_t table = (has_header ? 8 : 0) + 1024;
  const std::size_t gap = has_header ? 0 : 4;
  const std::size_t count = big_endian(bytes, table - 4, 4);
  if ((has_header && big_endian(bytes, 4, 4) != 2) ||
      bytes.size() < table + count * (gap + hash_bytes))
    return std::nullopt;
  std::vector<std::string_view> names;
  names.reserve(count);
  for (std::size_t at = 0; at < count; ++at) {
    names.push_back(bytes.substr(table + at * (gap + hash_bytes) + gap, hash_bytes));
  }
  return names;
}

std::string loose_path(std::string_view name) {
  std::string digits;
  for (const char byte : name) digits += fmt::format("{:02x}", static_cast<unsigned char>(byte));
  return fmt::format("objects/{}/{}", digits.substr(0, 2), digits.substr(2));
}

std::optional<std::string> loose_name(std::string_view path) {
  constexpr std::string_view kObjects = "objects/";
  if (!path.starts_with(kObjects)) return std::nullopt;
  std::string digits(path.substr(kObjects.size()));
  std::erase(digits, '/');
  std::string name;
  for (std::size_t at = 0; at + 2 <= digits.size(); at += 2) {
    unsigned char byte = 0;
    std::from_chars(&digits[at], &digits[at] + 2, byte, 16);
    name += static_cast<char>(byte);
  }
  return !name.empty() && loose_path(name) == path ? std::optional(name) : std::nullopt;
}

}  // namespace roamfs::replay::git
