#include <cstdio>

#include "utils/commands.h"
#include "utils/connection.h"
#include "utils/json.h"
#include "utils/notifications.h"
#include "utils/reports.h"
#include "utils/subprocess.h"
#include "utils/terminal.h"

namespace roamfs::cli {
namespace {

Result<> print_event(const Arguments& arguments, const control::Event& event) {
  if (!printed_as_json(arguments, event)) {
    say("{}  {:<15}  {}", show_time(event.time()),
        enum_word(control::Event::Type_Name(event.type())), event.text());
  }
  if (std::fflush(stdout) != 0) return last_system_error("cannot write the output");
  return {};
}

// A desktop that is not up yet must not end the watch, so the program's own status is passed over.
Result<> notify(Notifications& notifications, const control::Event& event) {
  const auto command = notifications.command_for(event);
  if (!command) return {};
  const auto status = run_program(*command);
  if (status) return {};
  return Error{status.code(), status.error().message + ". Install the package libnotify-bin"};
}

}  // namespace

Result<Exit> run_watch(const Arguments& arguments) {
  if (!arguments.operands.empty()) {
    return Error{kUsageError, "events are not of one path. Leave PATH out"};
  }
  Notifications notifications;
  const auto take = [&](const control::Event& event) {
    Result<> printed = print_event(arguments, event);
    return printed && arguments.has("--notify") ? notify(notifications, event) : printed;
  };
  control::Request request;
  request.mutable_watch();
  const auto reply =
      ask(arguments, request, std::nullopt, Follow::kNo, {.event = take, .stops_gently = true});
  if (!reply) return reply.error();
  return Exit::kDone;
}

}  // namespace roamfs::cli
