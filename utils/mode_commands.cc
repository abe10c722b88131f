#include "utils/commands.h"
#include "utils/connection.h"
#include "utils/reports.h"
#include "utils/terminal.h"

namespace roamfs::cli {
namespace {

constexpr int kGapsInAWarning = 5;

void print_mode(control::Mode mode) {
  switch (mode) {
    case control::MODE_CONNECTED:
      return say("Connected.");
    case control::MODE_WRITE_BACK:
      return say("Write-back: changes are sent in the background.");
    case control::MODE_FETCH_ONLY:
      return say("Fetch-only: files are fetched, and changes are held until afs reconnect.");
    default:
      return say("Disconnected: changes are held until afs reconnect.");
  }
}

void print_mode_after(const control::Replay& replay) {
  if (replay.dry_run()) return;
  if (replay.silent_cells().empty() || replay.interrupted()) return print_mode(replay.mode());
  say("The mode is {}, and changes are sent as soon as the server answers.",
      mode_word(replay.mode()));
}

void warn_of(const control::Readiness& readiness) {
  const std::string warning = paint(Colour::kYellow, "Warning:");
  const control::Coverage& coverage = readiness.coverage();
  if (const std::uint64_t gaps = coverage.missing() + coverage.outdated(); gaps > 0) {
    say("{} the cache lacks {} that you wanted kept. See: afs ready", warning,
        count_of(gaps, "file"));
    print_gaps(coverage, kGapsInAWarning);
  }
  if (readiness.unsent_changes() > 0) {
    say("{} you have {} still unsent. See: afs log", warning,
        count_of(readiness.unsent_changes(), "change"));
  }
}

}  // namespace

Result<Exit> run_disconnect(const Arguments& arguments) {
  control::Request request;
  request.mutable_disconnect()->set_fetch_only(arguments.has("--fetch-only"));
  const auto reply = ask(arguments, request);
  if (!reply) return reply.error();
  if (printed_as_json(arguments, reply->departure())) return Exit::kDone;
  print_mode(reply->departure().mode());
  warn_of(reply->departure().readiness());
  return Exit::kDone;
}

Result<Exit> run_reconnect(const Arguments& arguments) {
  control::Request request;
  request.mutable_reconnect()->set_write_back(arguments.has("--write-back"));
  request.mutable_reconnect()->set_dry_run(arguments.has("--dry-run"));
  const auto reply = ask(arguments, request, std::nullopt, Follow::kNo, {.stops_gently = true});
  if (!reply) return reply.error();
  if (!printed_as_json(arguments, reply->replay())) {
    print_replay(reply->replay());
    print_mode_after(reply->replay());
  }
  return exit_after(reply->replay());
}

Result<Exit> run_sync(const Arguments& arguments) {
  control::Request request;
  request.mutable_sync();
  const auto reply =
      ask(arguments, request, arguments.operand(0), Follow::kNo, {.stops_gently = true});
  if (!reply) return reply.error();
  if (!printed_as_json(arguments, reply->replay())) print_replay(reply->replay());
  return exit_after(reply->replay());
}

}  // namespace roamfs::cli
