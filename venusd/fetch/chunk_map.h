// Which pieces of a file are here: the meaning of Content::chunks.
#pragma once

#include <algorithm>
#include <cstdint>

#include "venusd/tables/object.h"

namespace roamfs {

constexpr std::uint64_t chunks_for(std::uint64_t bytes) {
  return bytes / kChunkBytes + (bytes % kChunkBytes != 0 ? 1 : 0);
}

// What lies beyond the end is here.
inline bool has_chunk(const Content& content, std::uint64_t chunk) {
  if (content.chunks.empty() || chunk >= chunks_for(content.size)) return true;
  return (content.chunks[chunk / 8] >> chunk % 8 & 1) != 0;
}

// The count of chunks if none from `chunk` on is missing.
inline std::uint64_t next_missing(const Content& content, std::uint64_t chunk) {
  const std::uint64_t count = chunks_for(content.size);
  while (chunk < count && has_chunk(content, chunk)) ++chunk;
  return std::min(chunk, count);
}

inline void mark_all_missing(Content& content) {
  content.chunks.assign((chunks_for(content.size) + 7) / 8, '\0');
}

inline void mark_present(Content& content, std::uint64_t first, std::uint64_t end) {
  if (content.chunks.empty()) return;
  for (std::uint64_t chunk = first; chunk < std::min(end, chunks_for(content.size)); ++chunk) {
    content.chunks[chunk / 8] = static_cast<char>(content.chunks[chunk / 8] | 1 << chunk % 8);
  }
  if (next_missing(content, 0) == chunks_for(content.size)) content.chunks.clear();
}

}  // namespace roamfs
