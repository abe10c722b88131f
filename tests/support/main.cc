#include <cstdio>
#include <cstdlib>

#include "tests/support/test.h"

int main(int /*argc*/, char** argv) {
  // Property tests draw the same cases each time, unless told otherwise.
  setenv("RC_PARAMS", "seed=1", 0);
  SRunner* runner = srunner_create(roamfs::test::suite(argv[0]));
  srunner_run_all(runner, CK_ENV);
  const int run = srunner_ntests_run(runner);
  const int failed = srunner_ntests_failed(runner);
  srunner_free(runner);
  std::printf("%d passed, %d failed\n", run - failed, failed);
  return failed == 0 && run > 0 ? 0 : 1;
}
