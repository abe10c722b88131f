#include "venusd/afs/call_limit.h"

#include "tests/support/test.h"

namespace roamfs::test {
namespace {

// Starts as many calls as are admitted, ends them all after `taking`, and says how many they were.
std::size_t round_of_calls(CallLimit& limit, Duration& now, Duration taking,
                           std::uint64_t bytes = 0, bool strained = false) {
  std::size_t count = 0;
  for (; limit.admits(bytes); ++count) limit.begin(bytes);
  for (std::size_t ended = 0; ended < count; ++ended) limit.end(bytes, now, now + taking, strained);
  now += taking;
  return count;
}

}  // namespace

TEST(calls_in_flight_grow_to_the_bound_and_halve_under_strain) {
  CallLimit limit(64);
  Duration now{0};
  const Duration quick{50};
  ck_assert_uint_eq(round_of_calls(limit, now, quick), 8);
  for (int round = 0; round < 4; ++round) round_of_calls(limit, now, quick);
  ck_assert_uint_eq(round_of_calls(limit, now, quick, 0, true), 64);
  ck_assert_uint_eq(round_of_calls(limit, now, Duration(5000)), 32);
  ck_assert_uint_eq(limit.limit(), 16);
  for (int round = 0; round < 5; ++round) round_of_calls(limit, now, Duration(5000));
  ck_assert_uint_eq(limit.limit(), 4);
}

TEST(one_call_at_a_time_earns_no_higher_limit) {
  CallLimit limit(64);
  for (int call = 0; call < 100; ++call) {
    limit.begin(0);
    limit.end(0, Duration(0), Duration(1), false);
  }
  ck_assert_uint_eq(limit.limit(), 8);
}

TEST(transfers_leave_room_for_small_calls) {
  constexpr std::uint64_t kLarge = 1 << 20;
  CallLimit limit(64);
  while (limit.admits(kLarge)) limit.begin(kLarge);
  ck_assert_uint_eq(limit.in_flight(), 4);
  ck_assert(limit.admits(0));
  ck_assert(CallLimit(1).admits(kLarge));
}

}  // namespace roamfs::test
