// The format in which a file server sends a directory.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string_view>
#include <vector>

#include "roamfs/remote.h"
#include "roamfs/result.h"

namespace roamfs {

inline constexpr std::size_t kDirectoryPageBytes = 2048;
inline constexpr std::size_t kMaxDirectoryBytes = 1023 * kDirectoryPageBytes;

// Fid::file is the vnode number and its uniquifier.
constexpr std::uint64_t file_number(std::uint32_t vnode, std::uint32_t unique) {
  return std::uint64_t{vnode} << 32 | unique;
}
constexpr std::uint32_t vnode_of(std::uint64_t file) { return file >> 32; }
constexpr std::uint32_t unique_of(std::uint64_t file) { return file & 0xffffffff; }
inline constexpr std::uint64_t kVolumeRoot = file_number(1, 1);

struct DirectoryContent {
  std::uint64_t parent = 0;          // What ".." names.
  std::vector<RemoteEntry> entries;  // In the order of their slots; no name comes twice.
};

// EIO if the pages are damaged. Names that no Linux program could use are left out.
Result<DirectoryContent> parse_directory_pages(std::string_view pages);

}  // namespace roamfs
