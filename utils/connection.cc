#include "utils/connection.h"

#include <fmt/core.h>

#include <csignal>

#include "roamfs/escape.h"
#include "utils/pag.h"
#include "utils/progress_line.h"

namespace roamfs::cli {
namespace {

using control::Channel;
using control::Reply;

constexpr std::chrono::seconds kGreetingPatience{20};

// While it lives, a first SIGINT closes the sending half of a socket, which the daemon takes as
// "stop". A second one ends the program.
class GentleStop {
 public:
  explicit GentleStop(int socket) {
    socket_ = socket;
    struct sigaction action {};
    action.sa_flags = static_cast<int>(SA_RESETHAND | SA_RESTART);
    action.sa_handler = [](int) { ::shutdown(socket_, SHUT_WR); };
    ::sigaction(SIGINT, &action, &previous_);
  }
  GentleStop(const GentleStop&) = delete;
  GentleStop& operator=(const GentleStop&) = delete;
  ~GentleStop() { ::sigaction(SIGINT, &previous_, nullptr); }

 private:
  static inline volatile std::sig_atomic_t socket_ = -1;
  struct sigaction previous_ {};
};

Error cannot_connect(const std::string& socket, const Error& error) {
  if (!error.message.empty()) return error;
  if (error.code == ENOENT || error.code == ECONNREFUSED) {
    return {kNoDaemon, fmt::format("venusd is not running: nothing listens on {}. Start it (sudo "
                                   "systemctl start roamfs), or name its socket with --socket",
                                   escape(socket))};
  }
  return {error.code, fmt::format("cannot reach venusd at {}: {}. Check that path and its folders",
                                  escape(socket), error.describe())};
}

Result<Reply> next_reply(const Channel& channel, Channel::Patience patience) {
  const auto bytes = channel.receive(control::kMaxReplyBytes, patience);
  if (bytes.code() == EPIPE) {
    return Error{EPIPE, "venusd stopped before it had answered. Next: afs status"};
  }
  if (bytes.code() == ETIMEDOUT) {
    return Error{ETIMEDOUT, "venusd does not answer. Restart it: sudo systemctl restart roamfs"};
  }
  Reply reply;
  if (!bytes || !reply.ParseFromString(*bytes)) {
    return Error{EPROTO, "the program at the socket is not venusd. Check --socket and AFS_SOCKET"};
  }
  if (reply.end().error() != 0) return Error{reply.end().error(), reply.end().message()};
  return reply;
}

// A daemon that has stopped reading has a reason, which its last message gives.
Result<> send_input(const Channel& channel, const std::function<Result<std::string>()>& source) {
  for (;;) {
    auto bytes = source();
    if (!bytes) return bytes.error();
    control::Input input;
    input.set_data(*std::move(bytes));
    if (!channel.send(input.SerializeAsString(), std::nullopt) || input.data().empty()) return {};
  }
}

// A path that the user typed, as requests carry it. This has a connection of its own, since a walk
// over a slow link can take longer than the daemon waits for a request.
Result<std::string> locate(const Arguments& arguments, const std::string& typed, Follow follow) {
  const auto connection = Connection::open(arguments);
  if (!connection) return connection.error();
  return path_below(connection->hello().mount(), typed, follow);
}

}  // namespace

Result<Connection> Connection::open(const Arguments& arguments) {
  auto channel = Channel::connect(arguments.socket);
  if (!channel) return cannot_connect(arguments.socket, channel.error());
  const auto greeting = next_reply(*channel, kGreetingPatience);
  if (!greeting) return greeting.error();
  if (greeting->hello().protocol() != control::kProtocolVersion) {
    return Error{EPROTONOSUPPORT,
                 fmt::format("venusd speaks control protocol {} and this afs speaks {}. After an "
                             "upgrade, restart it: sudo systemctl restart roamfs",
                             greeting->hello().protocol(), control::kProtocolVersion)};
  }
  return Connection(*std::move(channel), greeting->hello());
}

Result<Reply> Connection::call(control::Request request, const Listeners& listeners) const {
  request.set_protocol(control::kProtocolVersion);
  request.set_voucher(pag_voucher());
  const std::string bytes = request.SerializeAsString();
  if (bytes.size() > control::kMaxRequestBytes) {
    return Error{EMSGSIZE, fmt::format("the request is over the limit of {} bytes. Ask for less",
                                       control::kMaxRequestBytes)};
  }
  // If the daemon has hung up, the next receive says why.
  (void)channel_.send(bytes, std::nullopt);
  std::optional<GentleStop> gentle;
  if (listeners.stops_gently) gentle.emplace(channel_.descriptor());

  ProgressLine progress;
  Reply report;
  for (;;) {
    const auto reply = next_reply(channel_, std::nullopt);
    if (!reply) return reply.error();
    if (reply->has_end()) return report;
    Result<> taken;
    if (reply->has_progress()) {
      progress.show(reply->progress());
    } else if (reply->has_proceed()) {
      taken = listeners.input ? send_input(channel_, listeners.input) : Error{EPROTO};
    } else if (reply->has_part()) {
      if (listeners.part) taken = listeners.part(reply->part());
    } else if (reply->has_data()) {
      if (listeners.data) taken = listeners.data(reply->data());
    } else if (reply->has_event()) {
      if (listeners.event) taken = listeners.event(reply->event());
    } else {
      report.MergeFrom(*reply);
    }
    if (!taken) return taken.error();
  }
}

Result<Reply> ask(const Arguments& arguments, control::Request request,
                  const std::optional<std::string>& typed, Follow follow,
                  const Listeners& listeners) {
  if (typed) {
    auto path = locate(arguments, *typed, follow);
    if (!path) return path.error();
    request.set_path(*std::move(path));
  }
  if (!arguments.json && !request.has_watch()) request.set_working_directory(working_directory());
  const auto connection = Connection::open(arguments);
  if (!connection) return connection.error();
  return connection->call(std::move(request), listeners);
}

}  // namespace roamfs::cli
