#include "tests/sim/history.h"

#include <fmt/core.h>

#include <array>

#include "roamfs/escape.h"

namespace roamfs::sim {
namespace {

constexpr std::array kActionNames{
    "write",      "append",         "truncate",        "read",           "mkdir",
    "symlink",    "link",           "remove",          "rmdir",          "rename",
    "chmod",      "touch",          "visit",           "open",           "write-open",
    "close",      "fsync",          "count",           "look",           "disconnect",
    "fetch-only", "reconnect",      "write-back",      "sync",           "wait",
    "cut-link",   "silence",        "mend-link",       "lose-token",     "renew-token",
    "fill-disk",  "fail-sync",      "mend-disk",       "restart",        "kill",
    "cut-power",  "lose-request",   "lose-reply",      "cut-store",      "busy-reply",
    "fill-quota", "make-busy",      "clear-obstacles", "restart-server", "back-up",
    "restore",    "withdraw-rights"};
static_assert(kActionNames.size() == static_cast<std::size_t>(Action::kWithdrawRights) + 1);

constexpr std::array kOccasionNames{"",
                                    "",
                                    "before call",
                                    "before changing call",
                                    "before store",
                                    "after changing call",
                                    "at disk write"};
constexpr std::array kActorNames{"laptop0", "laptop1", "colleague"};

}  // namespace

std::string abridge(const std::string& bytes) {
  constexpr std::size_t kShown = 40;
  if (bytes.size() <= kShown) return '"' + escape(bytes) + '"';
  return fmt::format("\"{}...\" ({} bytes)", escape(bytes.substr(0, kShown)), bytes.size());
}

const char* name_of(Action action) { return kActionNames.at(static_cast<std::size_t>(action)); }

std::string describe(const Step& step) {
  std::string text = concerns_cell(step.action) ? "cell" : kActorNames.at(step.actor);
  if (step.actor != kColleague && is_file_work(step.action))
    text += fmt::format(" program{} pid {}", step.program, step.pid);
  text.append(" ").append(name_of(step.action));
  if (!step.path.empty()) text += ' ' + step.path;
  if (!step.to.empty()) text += ' ' + step.to;
  if (!step.bytes.empty()) text += ' ' + abridge(step.bytes);
  if (step.action == Action::kChmod) {
    text += fmt::format(" {:o}", step.number);
  } else if (is_call_fault(step.action)) {
    text += step.number % 2 == 1 ? " and the link" : "";
  } else if (step.number != 0) {
    text += fmt::format(" {}", step.number);
  }
  if (step.when == When::kNow) return text;
  if (step.when == When::kBeside)
    return fmt::format("[beside, {} ticks later] {}", step.skip, text);
  return fmt::format("[{} {} of {} from here] {}",
                     kOccasionNames.at(static_cast<std::size_t>(step.when)), step.skip + 1,
                     kActorNames.at(step.watched), text);
}

std::string describe(const History& history) {
  std::string text = fmt::format("seed {}: {} names, {} log, {} in flight", history.seed,
                                 history.apart ? "separate" : "shared",
                                 history.optimise_log ? "optimised" : "plain", history.width);
  if (history.one_user) text += ", alice on both laptops";
  if (history.two_local_users) text += ", program1 is another user's";
  if (history.has_lock_file) text += ", a lock file";
  if (!history.reports_ranges) text += ", no ranges from the kernel";
  if (history.preemption_odds != 0) text += ", switches at locks";
  if (history.cache_bytes != 0) text += fmt::format(", caches of {} bytes", history.cache_bytes);
  text += '\n';
  for (const Step& step : history.steps) text += "  " + describe(step) + '\n';
  return text;
}

}  // namespace roamfs::sim
