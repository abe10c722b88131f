#include "venusd/control/server.h"

#include <sys/stat.h>

#include <csignal>
#include <fstream>
#include <latch>
#include <thread>

#include "tests/unit/cli/scratch_folder.h"
#include "utils/connection.h"
#include "venusd/control/session.h"
#include "venusd/control/vouchers.h"

namespace roamfs::test {
namespace {

using control::Channel;
using control::Reply;
using control::Request;
using control::Session;

// A server whose handler is the test's.
struct Bench {
  explicit Bench(const control::Handler& handler, control::ServerOptions options = {}) {
    options.socket_path = arguments.socket;
    options.mount = "/afs";
    server = must(control::Server::listen(options, handler));
  }

  Result<Reply> ask(const Request& request = {}, const cli::Listeners& listeners = {}) const {
    return cli::ask(arguments, request, std::nullopt, cli::Follow::kNo, listeners);
  }

  // A client that has been greeted, and does only what the test makes it do.
  Channel greeted() const {
    Channel channel = must(Channel::connect(arguments.socket));
    ck_assert(next(channel).has_hello());
    return channel;
  }

  Channel asked(const std::string& path = "") const {
    Channel channel = greeted();
    Request request;
    request.set_protocol(control::kProtocolVersion);
    request.set_path(path);
    must(channel.send(request.SerializeAsString(), std::nullopt));
    return channel;
  }

  static Reply next(const Channel& channel) {
    Reply reply;
    ck_assert(reply.ParseFromString(must(channel.receive(control::kMaxReplyBytes, std::nullopt))));
    return reply;
  }

  ScratchFolder folder;
  cli::Arguments arguments{.socket = folder / "run/control"};
  std::unique_ptr<control::Server> server;
};

Result<> succeed(Session& /*session*/) { return {}; }

void wait_until_stopped(const Session& session) {
  while (!session.stopping()) std::this_thread::sleep_for(std::chrono::milliseconds(1));
}

TEST(the_kernel_says_who_the_client_is) {
  control::Peer seen;
  const Bench bench([&](Session& session) {
    seen = session.peer();
    return Result<>{};
  });
  must(bench.ask());
  ck_assert_uint_eq(raw(seen.uid), ::geteuid());
  ck_assert_int_eq(seen.pid, ::getpid());
  ck_assert_int_ge(std::ranges::count(seen.groups, ::getegid()), 1);
}

TEST(everyone_can_reach_the_socket_whatever_the_umask) {
  ::umask(077);
  const Bench bench(succeed);
  using std::filesystem::perms;
  ck_assert(std::filesystem::status(bench.folder / "run").permissions() == perms{0755});
  ck_assert(std::filesystem::status(bench.arguments.socket).permissions() == perms{0666});
}

TEST(a_handlers_error_reaches_the_client_fit_for_a_terminal) {
  const Bench bench([](Session&) { return Result<>(Error{EDQUOT, "a\\x01 \x1b[2J\xff"}); });
  const auto reply = bench.ask();
  ck_assert_int_eq(reply.code(), EDQUOT);
  expect_eq(reply.error().message, R"(a\x01 \x1b[2J\xff)");
}

TEST(the_pieces_of_a_report_are_merged) {
  const Bench bench([](Session& session) {
    Reply piece;
    piece.mutable_records()->add_records()->set_seq(7);
    must(session.send(piece));
    return session.send(piece);
  });
  ck_assert_int_eq(must(bench.ask()).records().records_size(), 2);
}

TEST(data_crosses_in_both_directions_up_to_a_limit) {
  const std::string piece(control::kDataBytes, 'x');
  const Bench bench([&](Session& session) {
    std::string all;
    auto taken = session.receive_all(8 * piece.size(), [&](std::string_view bytes) {
      all += bytes;
      return Result<>{};
    });
    return taken ? session.send_data(all) : taken;
  });
  int pieces = 8;
  std::size_t echoed = 0;
  const cli::Listeners listeners{
      .data = [&](std::string_view bytes) { return echoed += bytes.size(), Result<>{}; },
      .input = [&] { return Result<std::string>(pieces-- > 0 ? piece : ""); }};
  must(bench.ask({}, listeners));
  ck_assert_uint_eq(echoed, 8 * piece.size());
  pieces = 100;
  ck_assert_int_eq(bench.ask({}, listeners).code(), EFBIG);
}

TEST(input_that_breaks_off_is_not_taken_for_complete) {
  const Bench bench([](Session& session) {
    return session.receive_all(100, [](std::string_view) { return Result<>{}; });
  });
  const Channel client = bench.asked();
  ck_assert(Bench::next(client).has_proceed());
  ::shutdown(client.descriptor(), SHUT_WR);
  ck_assert_int_eq(Bench::next(client).end().error(), EINTR);
}

TEST(an_oversized_request_is_refused_before_it_is_read) {
  const Bench bench(succeed);
  const Channel client = bench.greeted();
  ck_assert_int_eq(::write(client.descriptor(), "\x00\x10\x00\x01", 4), 4);
  ck_assert_int_eq(Bench::next(client).end().error(), EMSGSIZE);
}

TEST(garbage_and_other_versions_are_refused) {
  const Bench bench(succeed);
  for (const auto& [bytes, code] :
       {std::pair{"\xff\xff", EBADMSG}, {"\x08\x02", EPROTONOSUPPORT}}) {
    const Channel client = bench.greeted();
    must(client.send(bytes, std::nullopt));
    ck_assert_int_eq(Bench::next(client).end().error(), code);
  }
}

TEST(only_plain_paths_reach_a_handler) {
  const Bench bench(succeed);
  const auto outcome = [&](const std::string& path) {
    return Bench::next(bench.asked(path)).end().error();
  };
  for (const char* path : {"", "cell", ".cell/...", "cell/a b/\xff"})
    ck_assert_int_eq(outcome(path), 0);
  for (const char* path : {"/etc", "a/", "a//b", "a/../b", "..", "./a"}) {
    ck_assert_int_eq(outcome(path), EINVAL);
  }
  ck_assert_int_eq(outcome({"a\0b", 3}), EINVAL);
  ck_assert_int_eq(outcome(std::string(control::kMaxPathBytes + 1, 'a')), ENAMETOOLONG);
}

TEST(a_silent_client_is_dropped) {
  const Bench bench(succeed, {.patience = std::chrono::milliseconds(20)});
  ck_assert_int_eq(Bench::next(bench.greeted()).end().error(), ETIMEDOUT);
}

TEST(a_client_that_never_reads_holds_up_neither_others_nor_the_shutdown) {
  std::latch flooding(1);
  Bench bench([&](Session& session) {
    Result<> sent;
    if (session.request().path().empty()) return sent;
    flooding.count_down();
    while (sent) sent = session.send_data(std::string(control::kDataBytes, 'x'));
    return sent;
  });
  const Channel deaf = bench.asked("flood");
  const Channel mute = bench.greeted();
  flooding.wait();
  must(bench.ask());
  bench.server.reset();
  ck_assert_int_eq(bench.ask().code(), cli::kNoDaemon);
}

TEST(progress_never_waits_for_the_client) {
  std::latch reported(1);
  const Bench bench([&](Session& session) {
    const std::string filler(1024, 'x');
    while (::send(session.descriptor(), filler.data(), filler.size(), MSG_DONTWAIT) > 0) {
    }
    session.report_progress({});
    ck_assert(!session.stopping());
    reported.count_down();
    return Result<>{};
  });
  const Channel deaf = bench.asked();
  reported.wait();
}

TEST(one_user_has_a_limited_share) {
  const Bench bench(succeed, {.max_clients_per_user = 2, .patience = std::chrono::hours(1)});
  std::optional<Channel> first = bench.greeted();
  const Channel second = bench.greeted();
  const auto third = bench.ask();
  ck_assert_int_eq(third.code(), EAGAIN);
  expect_contains(third.error().message, "too many");
  first.reset();
  while (bench.ask().code() == EAGAIN) std::this_thread::sleep_for(std::chrono::milliseconds(1));
}

TEST(a_client_that_goes_away_stops_its_command) {
  std::latch stopped(1);
  const Bench bench([&](Session& session) {
    wait_until_stopped(session);
    stopped.count_down();
    return Result<>{};
  });
  bench.asked();
  stopped.wait();
}

TEST(a_first_interrupt_stops_the_command_and_still_gets_its_report) {
  const Bench bench([](Session& session) {
    must(session.send_data("begun"));
    wait_until_stopped(session);
    Reply report;
    report.mutable_replay()->set_interrupted(true);
    return session.send(report);
  });
  const auto interrupt = [](std::string_view) { return (void)std::raise(SIGINT), Result<>{}; };
  ck_assert(must(bench.ask({}, {.data = interrupt, .stops_gently = true})).replay().interrupted());
}

TEST(only_a_dead_socket_is_replaced) {
  const Bench live(succeed);
  ck_assert_int_eq(control::Server::listen({live.arguments.socket}, succeed).code(), EADDRINUSE);
  must(live.ask());

  const std::string file = live.folder / "file";
  std::ofstream(file) << "precious";
  ck_assert_int_eq(control::Server::listen({file}, succeed).code(), EEXIST);
  ck_assert_uint_eq(std::filesystem::file_size(file), 8);

  const std::string dead = live.folder / "dead";
  ck_assert_int_eq(::mknod(dead.c_str(), S_IFSOCK | 0600, 0), 0);
  must(control::Server::listen({dead}, succeed));
  ck_assert_int_eq(control::Server::listen({std::string(200, 'x')}, succeed).code(), ENAMETOOLONG);
}

TEST(a_voucher_proves_a_pag_once_and_for_one_user) {
  struct Others final : PioctlHandler {
    Result<std::string> call(const PioctlRequest& /*request*/) override {
      return std::string("theirs");
    }
  } others;
  control::Vouchers vouchers(others);
  expect_eq(must(vouchers.call({.command = 1})), "theirs");
  const std::string voucher = must(vouchers.call({.caller = {.uid = Uid{5}, .pag = 9},
                                                  .command = control::kVoucherPioctl,
                                                  .output_limit = control::kVoucherBytes}));
  ck_assert_int_eq(vouchers.redeem(Uid{6}, voucher).code(), EACCES);
  ck_assert_int_eq(vouchers.redeem(Uid{5}, std::string(control::kVoucherBytes, 'x')).code(),
                   EACCES);
  ck_assert_uint_eq(must(vouchers.redeem(Uid{5}, voucher)), 9);
  ck_assert_int_eq(vouchers.redeem(Uid{5}, voucher).code(), EACCES);
}

}  // namespace
}  // namespace roamfs::test
