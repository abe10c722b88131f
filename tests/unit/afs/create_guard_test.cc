#include "venusd/afs/create_guard.h"

#include <array>
#include <atomic>
#include <thread>
#include <vector>

#include "tests/support/test.h"

namespace roamfs::test {

TEST(creates_in_one_directory_or_in_two_volumes_overlap) {
  CreateGuard guard;
  const Fid dir{{"cell", 1}, 3};
  const CreateGuard::Turn first(guard, dir);
  std::atomic<int> admitted = 0;
  for (const Fid& other : {dir, Fid{{"cell", 2}, 5}}) {
    std::thread([&] {
      const CreateGuard::Turn turn(guard, other);
      ++admitted;
    }).join();
  }
  ck_assert_int_eq(admitted, 2);
}

TEST(creates_in_two_directories_of_a_volume_never_overlap) {
  CreateGuard guard;
  std::array<std::atomic<int>, 3> running{};
  std::atomic<int> overlaps = 0;
  std::vector<std::thread> threads(9);
  for (std::size_t index = 0; index < threads.size(); ++index) {
    threads[index] = std::thread([&, dir = index % running.size()] {
      for (int call = 0; call < 200; ++call) {
        const CreateGuard::Turn turn(guard, {{"cell", 1}, dir});
        ++running[dir];
        std::this_thread::sleep_for(std::chrono::microseconds(20));
        if (running[(dir + 1) % running.size()] > 0) ++overlaps;
        --running[dir];
      }
    });
  }
  for (std::thread& thread : threads) thread.join();
  ck_assert_int_eq(overlaps, 0);
}

}  // namespace roamfs::test
