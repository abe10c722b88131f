// A page is 64 slots of 32 bytes, of which the first is a header. Page 0 also holds 128 hash
// chains, and every entry is on one of them. The chains decide, as they do for the server: the
// bitmaps say which slots are taken, but not where an entry starts.
#include "venusd/afs/directory_pages.h"

#include <fmt/core.h>

#include <unordered_set>

namespace roamfs {
namespace {

constexpr std::size_t kSlotBytes = 32;
constexpr std::size_t kSlotsPerPage = kDirectoryPageBytes / kSlotBytes;
constexpr std::size_t kFirstEntrySlot = 13;
constexpr std::size_t kChains = 128;
constexpr std::size_t kChainHeadsOffset = kSlotBytes + 128;
constexpr std::uint32_t kPageTag = 1234;

constexpr std::size_t kTagOffset = 2;
constexpr std::size_t kNextOffset = 2;
constexpr std::size_t kVnodeOffset = 4;
constexpr std::size_t kUniqueOffset = 8;
constexpr std::size_t kNameOffset = 12;

std::uint32_t big_endian(std::string_view bytes, std::size_t offset, std::size_t count) {
  std::uint32_t value = 0;
  for (const char byte : bytes.substr(offset, count)) {
    value = value << 8 | static_cast<unsigned char>(byte);
  }
  return value;
}

Error damaged_directory(std::string_view how) {
  return {EIO,
          fmt::format("the server sent a damaged directory ({}); its volume needs salvaging", how)};
}

// Which slots start an entry.
Result<std::vector<bool>> walk_chains(std::string_view pages) {
  std::vector<bool> starts(pages.size() / kSlotBytes);
  for (std::size_t chain = 0; chain < kChains; ++chain) {
    std::size_t slot = big_endian(pages, kChainHeadsOffset + 2 * chain, 2);
    while (slot != 0) {
      if (slot >= starts.size() || slot < kFirstEntrySlot || slot % kSlotsPerPage == 0) {
        return damaged_directory("an entry is out of bounds");
      }
      if (starts[slot]) return damaged_directory("a hash chain loops");
      starts[slot] = true;
      slot = big_endian(pages, slot * kSlotBytes + kNextOffset, 2);
    }
  }
  return starts;
}

bool is_usable_name(std::string_view name) {
  return !name.empty() && name.size() <= kMaxNameBytes && name != "." &&
         name.find('/') == std::string_view::npos;
}

}  // namespace

Result<DirectoryContent> parse_directory_pages(std::string_view pages) {
  if (pages.empty() || pages.size() % kDirectoryPageBytes != 0 ||
      pages.size() > kMaxDirectoryBytes) {
    return damaged_directory("its length is wrong");
  }
  if (big_endian(pages, kTagOffset, 2) != kPageTag) return damaged_directory("it has no tag");
  const auto starts = walk_chains(pages);
  if (!starts) return starts.error();

  DirectoryContent content;
  std::unordered_set<std::string_view> seen;
  for (std::size_t slot = 0; slot < starts->size(); ++slot) {
    if (!(*starts)[slot]) continue;
    const std::size_t rest_of_page = (kSlotsPerPage - slot % kSlotsPerPage) * kSlotBytes;
    const std::string_view entry = pages.substr(slot * kSlotBytes, rest_of_page);
    const std::size_t end = entry.find('\0', kNameOffset);
    if (end == std::string_view::npos) return damaged_directory("a name has no end");
    const std::string_view name = entry.substr(kNameOffset, end - kNameOffset);
    const std::uint32_t vnode = big_endian(entry, kVnodeOffset, 4);
    const std::uint64_t file = file_number(vnode, big_endian(entry, kUniqueOffset, 4));
    if (name == "..") {
      content.parent = file;
    } else if (is_usable_name(name) && seen.insert(name).second) {
      content.entries.push_back({std::string(name), file, vnode % 2 == 1});
    }
  }
  return content;
}

}  // namespace roamfs
