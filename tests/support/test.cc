#include "tests/support/test.h"

#include <cstdlib>
#include <vector>

namespace roamfs::test {
namespace {

std::vector<const TTest*>& registry() {
  static std::vector<const TTest*> tests;
  return tests;
}

}  // namespace

bool add(const TTest* test) noexcept {
  registry().push_back(test);
  return true;
}

Suite* suite(const char* name) {
  constexpr double kSecondsUntilHung = 300;
  Suite* all = suite_create(name);
  for (const TTest* test : registry()) {
    TCase* one = tcase_create(test->name);
    tcase_set_timeout(one, kSecondsUntilHung);
    tcase_add_test(one, test);
    suite_add_tcase(all, one);
  }
  return all;
}

void fail_at(const std::string& message, const Where& where) {
  _ck_assert_failed(where.file, where.line, "", "%.2000s", message.c_str());
  std::abort();
}

}  // namespace roamfs::test
