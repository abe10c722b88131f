// These use real time, and so assert only that something takes long enough, or that it ends.
#include "venusd/traffic/traffic.h"

#include <chrono>
#include <future>
#include <thread>

#include "tests/model/colleague.h"
#include "tests/model/fake_clock.h"
#include "tests/model/string_file.h"
#include "tests/support/test.h"

namespace roamfs {
namespace {

using namespace std::chrono_literals;
using test::must;

constexpr std::size_t kBigBytes = 200'000;

struct Link {
  explicit Link(std::uint64_t rate) : traffic(remote, {rate}) {
    traffic.foreground().set_enabled(true);
    must(bob.write("big", std::string(kBigBytes, 'b')));
    big = must(bob.fid("big"));
  }

  Result<Status> read(Remote& lane) {
    model::StringFile into;
    auto status = lane.read(bob.author(), big, 0, kBigBytes, into);
    if (status) ck_assert_uint_eq(into.bytes().size(), kBigBytes);
    return status;
  }

  // A background read that would wait for days.
  std::future<Result<Status>> held_read() {
    traffic.set_rate_limit(1);
    must(read(traffic.background()));
    auto held = std::async(std::launch::async, [this] { return read(traffic.background()); });
    ck_assert(held.wait_for(50ms) == std::future_status::timeout);
    return held;
  }

  model::FakeClock clock;
  model::Server server{clock};
  model::Colleague bob{server};
  model::ModelRemote remote{server};
  Traffic traffic;
  Fid big;
};

template <typename Work>
auto time_of(const Work& work) {
  const auto start = std::chrono::steady_clock::now();
  work();
  return std::chrono::steady_clock::now() - start;
}

TEST(background_reads_and_stores_share_the_rate_limit) {
  Link link(10 * kBigBytes);
  model::StringFile from(std::string(kBigBytes, 'n'));
  const auto taken = time_of([&] {
    must(link.read(link.traffic.background()));
    must(link.traffic.background().store(link.bob.author(), link.big, from,
                                         StoreRange::whole(kBigBytes), {}));
    must(link.read(link.traffic.background()));
  });
  ck_assert(taken >= 200ms);
  ck_assert(must(link.bob.read("big")) == from.bytes());
}

TEST(the_rate_limit_holds_up_neither_programs_nor_small_calls) {
  Link link(0);
  auto held = link.held_read();
  must(link.read(link.traffic.foreground()));
  must(link.traffic.background().create(link.bob.author(), link.server.root(), "new", {}));
  link.traffic.set_rate_limit(0);
  must(held.get());
}

TEST(background_work_yields_to_a_waiting_program_but_is_not_starved) {
  Link link(0);
  std::promise<void> waiting;
  std::promise<void> answer;
  link.remote.before_call = [&](const model::Call& call) {
    if (call.rpc == "status") {
      waiting.set_value();
      answer.get_future().wait();
    }
    return model::Fault::kNone;
  };
  std::jthread program(
      [&] { must(link.traffic.foreground().status(link.bob.author(), link.big)); });
  waiting.get_future().wait();
  ck_assert(time_of([&] { must(link.read(link.traffic.background())); }) >= 1s);
  answer.set_value();
}

TEST(a_transfer_that_a_program_comes_to_need_is_let_through) {
  Link link(0);
  auto held = link.held_read();
  link.traffic.hurry(link.server.root());
  ck_assert(held.wait_for(50ms) == std::future_status::timeout);
  while (held.wait_for(10ms) == std::future_status::timeout) link.traffic.hurry(link.big);
  must(held.get());
}

TEST(a_disconnection_ends_the_wait) {
  Link link(0);
  auto held = link.held_read();
  link.traffic.foreground().set_enabled(false);
  ck_assert_int_eq(held.get().code(), remote_error::kUnreachable);
}

TEST(a_shutdown_ends_the_wait) {
  Link link(0);
  auto held = link.held_read();
  link.traffic.stop();
  must(held.get());
}

}  // namespace
}  // namespace roamfs
