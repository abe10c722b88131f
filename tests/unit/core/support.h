// What the tests of the core share.
#pragma once

#include <algorithm>
#include <string>

#include "tests/model/laptop/laptop.h"
#include "tests/support/test.h"
#include "venusd/cache/cache.h"
#include "venusd/core/connectivity.h"
#include "venusd/store/containers.h"

namespace roamfs::model {

using std::chrono::seconds;
using test::expect_contains;
using test::expect_eq;
using test::must;

// The colleague has written `a` and `d/b`, and the laptop has read them.
struct Warm : World {
  explicit Warm(LaptopOptions options = {}) : World(std::move(options)) {
    must(colleague.write("a", "one"));
    must(colleague.mkdir("d"));
    must(colleague.write("d/b", "two"));
    must(laptop.tree());
  }

  std::string theirs() { return to_text(colleague.tree()); }
  std::string ours() { return to_text(laptop.tree()); }
  std::uint64_t calls() { return laptop.remote().traffic().calls; }
  std::uint64_t fetched() { return laptop.remote().traffic().bytes_fetched; }
  std::uint64_t used() { return must(laptop.core().cache().usage()).used_bytes; }

  std::string container(const std::string& path) {
    return Containers::name(must(laptop.stat(path)).container);
  }
  std::string damage() {
    std::string all;
    for (const std::string& line : laptop.core().cache().damage()) all += line + '\n';
    return all;
  }
  void reconnect_cleanly() {
    const replay::Summary summary = must(laptop.reconnect());
    ck_assert_uint_eq(summary.records_left, 0);
    ck_assert_uint_eq(summary.conflict_keys.size(), 0);
  }
};

inline LaptopOptions cache_of(std::uint64_t bytes) {
  return {.core = {.cache_bytes = bytes, .reserve_bytes = 0}};
}

// No two nearby stretches are alike, so bytes in the wrong place show.
inline std::string pattern(std::size_t size) {
  std::string bytes(size, '\0');
  for (std::size_t i = 0; i < size; ++i) bytes[i] = static_cast<char>(1 + i % 251);
  return bytes;
}

inline std::string content_of(File& file) {
  std::string bytes(must(file.state()).size, '\0');
  must(file.read_at(0, bytes));
  return bytes;
}

}  // namespace roamfs::model
