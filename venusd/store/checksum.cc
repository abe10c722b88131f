#include "venusd/store/checksum.h"

#include <xxhash.h>

#include <array>

namespace roamfs {

std::uint64_t checksum(std::string_view bytes, std::uint64_t seed) {
  return XXH3_64bits_withSeed(bytes.data(), bytes.size(), seed);
}

Result<std::uint64_t> checksum(File& file) {
  std::array<char, 64 << 10> block;  // NOLINT(*-member-init): filled by each read.
  std::uint64_t sum = 0;
  for (std::uint64_t offset = 0;; offset += block.size()) {
    const auto count = file.read_at(offset, block);
    if (!count) return count.error();
    sum = checksum({block.data(), *count}, sum);
    if (*count < block.size()) return sum;
  }
}

}  // namespace roamfs
