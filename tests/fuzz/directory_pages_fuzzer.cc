#include <set>

#include "tests/fuzz/fuzzer.h"
#include "venusd/afs/directory_pages.cc"

namespace roamfs {

void fuzz_one(std::string_view input) {
  static_cast<void>(parse_directory_pages(input));

  // Random bytes seldom get past the header. Here the first eight are chain heads, and the rest
  // fills the slots.
  constexpr std::size_t kHeadBytes = 8;
  if (input.size() < kHeadBytes) return;
  std::string pages(13 * std::size_t{32}, '\0');
  pages.replace(2, 2, "\x04\xd2").replace(160, kHeadBytes, input.substr(0, kHeadBytes));
  pages += input.substr(kHeadBytes);
  pages.resize((pages.size() / kDirectoryPageBytes + 1) * kDirectoryPageBytes, input.back());
  const auto content = parse_directory_pages(pages);
  if (!content) return require(content.code() == EIO);

  std::set<std::string> names{"", ".", ".."};
  for (const RemoteEntry& entry : content->entries) {
    require(names.insert(entry.name).second && entry.name.size() <= kMaxNameBytes);
    require(entry.name.find_first_of(std::string_view("/\0", 2)) == std::string::npos);
  }
}

}  // namespace roamfs
