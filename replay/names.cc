#include "replay/names.h"

#include <fmt/core.h>

#include <algorithm>

#include "replay/replayer.h"

namespace roamfs::replay {
namespace {

constexpr std::string_view kStagingPrefix = ".roamfs-";
constexpr std::size_t kMaxTagBytes = 64;

// At most `limit` bytes, without splitting a UTF-8 character. Other bytes are cut anywhere.
std::string_view cut_to(std::string_view text, std::size_t limit) {
  if (text.size() <= limit) return text;
  for (std::size_t back = 0; back <= std::min<std::size_t>(3, limit); ++back) {
    if ((text[limit - back] & 0xc0) != 0x80) return text.substr(0, limit - back);
  }
  return text.substr(0, limit);
}

}  // namespace

std::string with_suffix(std::string_view name, std::string_view tag, std::string_view suffix,
                        unsigned times) {
  if (times == 0) return std::string(name);
  const std::string once =
      tag.empty() ? std::string(suffix) : fmt::format(".{}{}", cut_to(tag, kMaxTagBytes), suffix);
  std::string tail;
  if (once.size() * times < kMaxNameBytes / 2) {
    for (unsigned count = 0; count < times; ++count) tail += once;
  } else {
    // Repeating it further would leave no room for the stem.
    tail = fmt::format(".{}{}", times, once);
  }
  return std::string(cut_to(name, kMaxNameBytes - tail.size())) + tail;
}

HiddenNames hidden_names(const std::string& client_id, Seq seq) {
  const std::string stem = fmt::format("{}{}-{}", kStagingPrefix, client_id, raw(seq));
  return {stem + ".new", stem + ".old", stem + "-card.new", stem + "-"};
}

std::string HiddenNames::claim(std::uint64_t file) const {
  return fmt::format("{}x{:x}.old", extra_prefix, file);
}

bool is_claim_name(std::string_view name) {
  return is_staging_name(name) && name.ends_with(".old");
}

bool is_claim_of(std::string_view name, std::uint64_t file) {
  return name.ends_with(fmt::format("-x{:x}.old", file));
}

bool is_hidden_by(std::string_view name, std::string_view client_id) {
  return is_staging_name(name) && name.substr(kStagingPrefix.size()).starts_with(client_id);
}

bool is_staging_name(std::string_view name) {
  return name.starts_with(kStagingPrefix) && (name.ends_with(".new") || name.ends_with(".old"));
}

bool is_transit_name(std::string_view name) {
  // The second is how the stock client keeps a removed file that is still open.
  return is_staging_name(name) || name.starts_with(".__afs");
}

std::string join_path(const std::string& dir, const std::string& name) {
  return dir.empty() ? name : dir + "/" + name;
}

std::vector<std::string> split_path(std::string_view path) {
  std::vector<std::string> parts;
  while (!path.empty()) {
    const std::size_t end = std::min(path.find('/'), path.size());
    if (end > 0) parts.emplace_back(path.substr(0, end));
    path.remove_prefix(std::min(end + 1, path.size()));
  }
  return parts;
}

}  // namespace roamfs::replay
