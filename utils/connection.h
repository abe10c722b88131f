// The command's end of the control socket. A connection carries one request.
#pragma once

#include <functional>
#include <optional>
#include <string>
#include <string_view>

#include "roamfs/control.pb.h"
#include "roamfs/control_channel.h"
#include "roamfs/result.h"
#include "utils/command.h"
#include "utils/paths.h"

namespace roamfs::cli {

// The code of the error that says no daemon listens.
inline constexpr int kNoDaemon = ECONNREFUSED;

// What a command does with the messages that come before the end. All are optional.
struct Listeners {
  std::function<Result<>(const control::Part& part)> part;
  std::function<Result<>(std::string_view bytes)> data;
  std::function<Result<>(const control::Event& event)> event;
  // Gives the bytes to send once the daemon asks, and none at their end.
  std::function<Result<std::string>()> input;
  // Whether a first Ctrl-C asks the daemon to stop and waits for its report.
  bool stops_gently = false;
};

class Connection {
 public:
  static Result<Connection> open(const Arguments& arguments);

  const control::Hello& hello() const { return hello_; }

  // Sends the request, shows its progress on a terminal, and returns its report.
  Result<control::Reply> call(control::Request request, const Listeners& listeners = {}) const;

 private:
  Connection(control::Channel channel, control::Hello hello)
      : channel_(std::move(channel)), hello_(std::move(hello)) {}

  control::Channel channel_;
  control::Hello hello_;
};

// Opens a connection for one request. If a path is `typed`, it goes into the request.
Result<control::Reply> ask(const Arguments& arguments, control::Request request,
                           const std::optional<std::string>& typed = std::nullopt,
                           Follow follow = Follow::kYes, const Listeners& listeners = {});

}  // namespace roamfs::cli
