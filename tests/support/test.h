// Check tests that register themselves. Each runs in a process of its own.
// CK_RUN_CASE=<name> runs one, and CK_FORK=no keeps it under a debugger.
#pragma once

#include <check.h>
#undef fail  // A macro of Check's, and a common name.

#include <string>
#include <string_view>
#include <utility>

#include "roamfs/escape.h"
#include "roamfs/result.h"

namespace roamfs::test {

// As a default argument, the place of the call.
struct Where {
  Where(const char* file = __builtin_FILE(), int line = __builtin_LINE())
      : file(file), line(line) {}

  const char* file;
  int line;
};

bool add(const TTest* test) noexcept;
Suite* suite(const char* name);
[[noreturn]] void fail_at(const std::string& message, const Where& where);

// The value of a call that must succeed.
template <typename T>
T must(Result<T> result, const Where& where = {}) {
  if (!result) fail_at("failed: " + result.error().describe(), where);
  return *std::move(result);
}

inline void expect_eq(std::string_view actual, std::string_view expected, const Where& where = {}) {
  if (actual != expected) {
    fail_at('"' + escape(actual) + "\" is not \"" + escape(expected) + '"', where);
  }
}

inline void expect_contains(std::string_view text, std::string_view part, const Where& where = {}) {
  if (text.find(part) == std::string_view::npos) {
    fail_at('"' + escape(text) + "\" lacks \"" + escape(part) + '"', where);
  }
}

}  // namespace roamfs::test

// TEST(a_removed_file_is_gone) { ... }
#define TEST(name)                                                                       \
  static void name##_body();                                                             \
  static const TTest name##_test{#name, [](int) { name##_body(); }, __FILE__, __LINE__}; \
  [[maybe_unused]] static const bool name##_added = ::roamfs::test::add(&name##_test);   \
  static void name##_body()
