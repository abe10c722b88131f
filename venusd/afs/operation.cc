#include "venusd/afs/operation.h"

#include <fmt/core.h>

#include <algorithm>

#include "venusd/os/logging.h"

namespace roamfs {
namespace {

// A server delays its answers after ten equal refusals in a row, so the pauses grow quickly.
constexpr Duration kFirstPause{25};
constexpr Duration kLongestPause{2000};

// Of several servers' failures, the one that gives most hope decides what happens next.
int hope_of(Verdict verdict) {
  switch (verdict) {
    case Verdict::kBusy:
      return 4;
    case Verdict::kElsewhere:
      return 3;
    case Verdict::kTokenRefused:
      return 2;
    default:
      return 1;
  }
}

}  // namespace

Error offline_error(Servers& servers) {
  if (!servers.enabled()) return {remote_error::kUnreachable, "disconnected; run afs reconnect"};
  if (!servers.link_up()) return {remote_error::kUnreachable, "there is no network"};
  return {remote_error::kUnreachable, "the server does not answer"};
}

Operation::Attempt Operation::ask(const Endpoint& server) {
  const auto sent = transport_.servers.call({server, token_, rpc_.bytes}, [&](rx_connection* rx) {
    transport_.counters.count(rpc_.name);
    return body_(rx);
  });
  if (!sent) return {.result = offline_error(transport_.servers)};
  const Verdict verdict = verdict_of(sent->code);
  if (verdict == Verdict::kDone) return {verdict, {}, true};

  Error error = error_of(sent->code);
  log_debug("{} on {}:{}: code {}", rpc_.name, server.address(), server.port, sent->code);
  if (verdict == Verdict::kAnswer) return {verdict, error, true, sent->doubtful};
  error.message = fmt::format("{}: {}", server.address(), error.describe());
  // A token can run out between one packet of a call and the next.
  if (verdict == Verdict::kTokenRefused && rpc_.changes && sent->authenticated) {
    error.code = remote_error::kInDoubt;
  }
  return {verdict, error, rpc_.changes && error.code == remote_error::kInDoubt};
}

Operation::Attempt Operation::ask_in_turn(std::span<const Endpoint> servers) {
  std::optional<Attempt> best;
  for (const Endpoint& server : servers) {
    Attempt attempt = ask(server);
    const bool connection_failed =
        attempt.verdict == Verdict::kReconnect || attempt.verdict == Verdict::kCutShort;
    if (attempt.is_doubtful || (connection_failed && !attempt.is_final)) attempt = ask(server);
    if (!best || attempt.is_final || hope_of(attempt.verdict) > hope_of(best->verdict)) {
      best = std::move(attempt);
    }
    if (best->is_final) break;
  }
  if (!best) return {Verdict::kElsewhere, Error{remote_error::kVolumeBusy, "no server has it"}};
  if (best->verdict == Verdict::kTokenRefused && token_) transport_.tokens.mark_refused(token_);
  return std::move(*best);
}

Result<> Operation::on_volume(const Locate& locate) {
  Duration waited{0};
  Duration pause{0};
  for (bool refresh = false;;) {
    const auto servers = locate(refresh);
    if (!servers) return servers.error();
    const Attempt attempt = ask_in_turn(*servers);

    // A busy volume is soon back. One that is offline may stay so for hours, but the location
    // database can lag a moment behind a move.
    Duration patience = transport_.options.busy_timeout;
    refresh = attempt.verdict == Verdict::kElsewhere;
    if (refresh) patience = std::min(patience, transport_.options.server_timeout / 5);
    if ((!refresh && attempt.verdict != Verdict::kBusy) || waited >= patience) {
      return attempt.result;
    }
    if (!transport_.servers.pause(std::min(pause, patience - waited))) {
      return offline_error(transport_.servers);
    }
    waited += pause;
    pause = std::clamp(2 * pause, kFirstPause, kLongestPause);
  }
}

Result<> Operation::on_database(std::span<const Endpoint> servers) {
  return ask_in_turn(servers).result;
}

}  // namespace roamfs
