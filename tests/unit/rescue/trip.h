// A laptop that has cached a small tree and gone offline.
#pragma once

#include <algorithm>
#include <string>

#include "tests/model/laptop/laptop.h"
#include "tests/support/test.h"
#include "venusd/cache/cache.h"
#include "venusd/rescue/streams.h"

namespace roamfs::test {

inline constexpr Uid kAlice = model::Laptop::kUid;
inline constexpr Uid kCarol{1001};
inline constexpr const char* kHomeTree = "a=one b=two d=<dir> d/c=three";

inline std::string in_cell(const std::string& path) { return ".example.test/" + path; }

struct Trip : model::World {
  explicit Trip(bool optimise = true)
      : World({.core = {.reserve_bytes = 0, .optimise_log = optimise}}) {
    must(colleague.write("a", "one"));
    must(colleague.write("b", "two"));
    must(colleague.mkdir("d"));
    must(colleague.write("d/c", "three"));
    must(laptop.tree());
    must(laptop.disconnect());
  }

  Cache& cache() { return laptop.core().cache(); }
  std::string here() { return model::to_text(laptop.tree()); }
  std::string there() { return model::to_text(colleague.tree()); }
};

inline ByteSink sink_into(std::string& bytes) {
  return [&bytes](std::string_view more) {
    bytes += more;
    return Result<>{};
  };
}

// `rest` shrinks as it is read.
inline ByteSource source_of(std::string_view& rest) {
  return [&rest](std::span<char> into) -> Result<std::size_t> {
    const std::size_t count = rest.copy(into.data(), into.size());
    rest.remove_prefix(count);
    return count;
  };
}

}  // namespace roamfs::test
