#include "utils/diagnosis.h"

#include <algorithm>
#include <array>
#include <cstdlib>

#include "roamfs/size.h"
#include "utils/reports.h"
#include "utils/terminal.h"

namespace roamfs::cli {
namespace {

using Check = control::Diagnosis::Check;
using control::Examination;
using control::ServerInfo;

// Replay allows for this much drift, and Kerberos for five minutes.
constexpr std::int64_t kNotableDrift = 120;
constexpr std::int64_t kFatalDrift = 300;
constexpr std::uint64_t kLeastFreeBytes = 64 << 20;

Check verdict(Check::Verdict verdict, const std::string& finding, const std::string& cure = "") {
  Check check;
  check.set_verdict(verdict);
  check.set_finding(finding);
  check.set_cure(cure);
  return check;
}

Check fine(const std::string& finding) { return verdict(Check::VERDICT_OK, finding); }
Check skipped(const std::string& why) { return verdict(Check::VERDICT_SKIPPED, why); }

// An error's message is the cause, a full stop, and the cure.
Check from_error(Check::Verdict kind, const Error& error) {
  const std::string text = error.describe();
  const std::size_t stop = text.rfind(". ");
  if (stop == std::string::npos) return verdict(kind, text);
  const std::string cure = text.substr(stop + 2);
  return verdict(kind, text.substr(0, stop), cure.starts_with("Next: ") ? cure.substr(6) : cure);
}

bool offline(const Examination& seen) { return seen.status().mode() == control::MODE_DISCONNECTED; }

Check check_module(const Symptoms& symptoms) {
  if (symptoms.daemon && symptoms.daemon->status().frontend() != "kmod") {
    const std::string& note = symptoms.daemon->frontend_note();
    return verdict(
        Check::VERDICT_WARNING,
        "FUSE serves the mount, which is slower" + (note.empty() ? "" : ": " + note),
        "Load the module (sudo modprobe roamfs), and restart venusd with frontend = \"auto\"");
  }
  if (symptoms.daemon || symptoms.module_loaded) return fine("roamfs.ko is loaded");
  return verdict(Check::VERDICT_WARNING, "roamfs.ko is not loaded",
                 "sudo modprobe roamfs. Without it, venusd uses FUSE");
}

Check check_daemon(const Symptoms& symptoms) {
  if (!symptoms.daemon) return from_error(Check::VERDICT_FAILED, symptoms.daemon.error());
  const control::Status& status = symptoms.daemon->status();
  if (status.has_disk_failure()) {
    return from_error(Check::VERDICT_FAILED, Error{EIO, status.disk_failure()});
  }
  if (status.problems_size() > symptoms.daemon->config_problems_size()) {
    return verdict(Check::VERDICT_WARNING, "venusd has set damaged parts of the cache aside",
                   "sudo afs status names them");
  }
  return fine(
      fmt::format("venusd serves {}, {}", escape(status.mount()), mode_word(status.mode())));
}

Check check_config(const Examination& seen) {
  if (!seen.config_problems().empty()) {
    return verdict(
        Check::VERDICT_WARNING,
        fmt::format("{} in the cell files, first {}",
                    count_of(seen.config_problems_size(), "mistake"), seen.config_problems(0)),
        "Mend that line, then: sudo systemctl restart roamfs");
  }
  if (seen.this_cell().empty()) {
    return verdict(
        Check::VERDICT_FAILED, "this machine has no home cell",
        fmt::format("Write its name into {}/ThisCell, then: sudo systemctl restart roamfs",
                    escape(seen.config_dir())));
  }
  return fine("the home cell is " + escape(seen.this_cell()));
}

Check check_clock(const Examination& seen) {
  std::optional<std::int64_t> drift;
  for (const ServerInfo& server : seen.status().servers()) {
    if (server.has_clock())
      drift = std::max(drift.value_or(0), std::abs(server.clock() - seen.clock()));
  }
  if (!drift) return skipped("no file server has told its time");
  if (*drift <= kNotableDrift)
    return fine(fmt::format("within {} of the servers'", show_duration(*drift + 1)));
  return verdict(*drift < kFatalDrift ? Check::VERDICT_WARNING : Check::VERDICT_FAILED,
                 fmt::format("it differs from a server's by {}", show_duration(*drift)),
                 "sudo timedatectl set-ntp true");
}

Check check_ticket(const Symptoms& symptoms) {
  // A token outlasts the loss of the ticket that it was made from.
  const bool has_token =
      symptoms.daemon &&
      std::ranges::any_of(symptoms.daemon->status().tokens(), [](const auto& token) {
        return token.state() == control::TokenInfo::STATE_VALID;
      });
  const auto kind = has_token ? Check::VERDICT_WARNING : Check::VERDICT_FAILED;
  if (!symptoms.ticket) return from_error(kind, symptoms.ticket.error());
  const std::string who = escape(symptoms.ticket->principal);
  const std::string end = show_time(symptoms.ticket->expires);
  if (symptoms.ticket->expires > symptoms.now) return fine(fmt::format("{}, until {}", who, end));
  return verdict(kind, fmt::format("{}, expired at {}", who, end), "kinit");
}

Check check_token(const Examination& seen) {
  const auto& tokens = seen.status().tokens();
  const auto kind = offline(seen) ? Check::VERDICT_WARNING : Check::VERDICT_FAILED;
  if (tokens.empty()) return verdict(kind, "you have none", "afs login");
  for (const control::TokenInfo& token : tokens) {
    if (token.state() == control::TokenInfo::STATE_VALID) continue;
    return verdict(kind, describe_token(token), "kinit && afs login " + escape(token.cell()));
  }
  return fine(describe_token(tokens[0]));
}

Check check_servers(const Examination& seen) {
  const control::Status& status = seen.status();
  if (offline(seen)) return skipped("no packet leaves while disconnected");
  if (!status.link_up())
    return verdict(Check::VERDICT_FAILED, "there is no network", "Connect to one");
  if (status.servers().empty()) {
    return verdict(Check::VERDICT_FAILED, "no server of the home cell is known",
                   fmt::format("Add them to {}/CellServDB", escape(seen.config_dir())));
  }
  std::string silent;
  std::optional<std::uint64_t> slowest;
  for (const ServerInfo& server : status.servers()) {
    if (server.has_round_trip_ms()) {
      slowest = std::max(slowest.value_or(0), server.round_trip_ms());
    } else {
      silent += fmt::format("{}{}:{}", silent.empty() ? "" : ", ", server.address(), server.port());
    }
  }
  if (slowest && silent.empty()) {
    return fine(fmt::format("{} answered, within {} ms", count_of(status.servers_size(), "server"),
                            *slowest + 1));
  }
  return verdict(
      slowest ? Check::VERDICT_WARNING : Check::VERDICT_FAILED, "no answer from " + silent,
      "Check the network, your VPN, and that a firewall lets UDP ports 7000 to 7003 out");
}

// A file server calls back at the first call that it gets.
Check check_callbacks(const Examination& seen) {
  int heard = 0;
  for (const ServerInfo& server : seen.status().servers()) {
    if (!server.file_server() || !server.has_round_trip_ms()) continue;
    if (!server.has_last_callback()) {
      return verdict(
          Check::VERDICT_FAILED, server.address() + " answers, but has never called back",
          fmt::format("Let UDP from port 7000 reach port {} here", seen.callback_port()));
    }
    ++heard;
  }
  if (heard == 0) return skipped("no file server has been reached");
  return fine(
      fmt::format("{} reached port {}", count_of(heard, "file server"), seen.callback_port()));
}

Check check_disk(const Examination& seen) {
  const std::string folder = escape(seen.cache_dir());
  if (!seen.has_disk_free()) {
    return verdict(Check::VERDICT_FAILED, folder + " cannot be examined",
                   "Check that disk: sudo dmesg");
  }
  const control::CacheSpace& cache = seen.status().cache();
  const std::string finding = fmt::format("{} free for {}", format_size(seen.disk_free()), folder);
  const std::string cure = "Free some space there, or shrink the cache: afs cache --size SIZE";
  if (seen.disk_free() < kLeastFreeBytes)
    return verdict(Check::VERDICT_FAILED, "only " + finding, cure);
  if (seen.disk_free() + cache.used() >= cache.size()) return fine(finding);
  return verdict(
      Check::VERDICT_WARNING,
      fmt::format("{}, too little for a cache of {}", finding, format_size(cache.size())), cure);
}

}  // namespace

control::Diagnosis diagnose(const Symptoms& symptoms) {
  const auto asking = [&](Check (*check)(const Examination&)) {
    return symptoms.daemon ? check(*symptoms.daemon) : skipped("this needs venusd");
  };
  const std::array<std::pair<const char*, Check>, 9> checks = {{
      {"module", check_module(symptoms)},
      {"daemon", check_daemon(symptoms)},
      {"config", asking(check_config)},
      {"clock", asking(check_clock)},
      {"ticket", check_ticket(symptoms)},
      {"token", asking(check_token)},
      {"servers", asking(check_servers)},
      {"callbacks", asking(check_callbacks)},
      {"disk", asking(check_disk)},
  }};
  control::Diagnosis diagnosis;
  for (const auto& [name, check] : checks) (*diagnosis.add_checks() = check).set_name(name);
  return diagnosis;
}

}  // namespace roamfs::cli
