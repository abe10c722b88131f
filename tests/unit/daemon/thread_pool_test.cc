#include "venusd/os/thread_pool.h"

#include <atomic>
#include <latch>

#include "tests/support/test.h"

namespace roamfs::test {
namespace {

TEST(nested_batches_finish_with_no_thread_to_spare) {
  ThreadPool pool(1);
  std::atomic<std::size_t> sum = 0;
  pool.for_each(8, 8, [&](std::size_t outer) {
    pool.for_each(8, 8, [&](std::size_t inner) { sum += outer * 8 + inner; });
  });
  ck_assert_uint_eq(sum, 63 * 64 / 2);
}

TEST(a_batch_is_as_wide_as_asked_and_no_wider) {
  ThreadPool pool;
  std::latch all_started(6);
  std::atomic<int> running = 0;
  std::atomic<bool> too_wide = false;
  pool.for_each(60, 6, [&](std::size_t index) {
    if (++running > 6) too_wide = true;
    if (index < 6) all_started.arrive_and_wait();
    --running;
  });
  ck_assert(!too_wide);
}

TEST(the_pool_ends_only_after_what_its_tasks_post) {
  std::atomic<bool> ran = false;
  {
    ThreadPool pool;
    pool.post([&] { pool.post([&] { ran = true; }); });
  }
  ck_assert(ran);
}

}  // namespace
}  // namespace roamfs::test
