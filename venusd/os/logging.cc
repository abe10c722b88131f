#include "venusd/os/logging.h"

#include <spdlog/logger.h>
#include <spdlog/sinks/stdout_sinks.h>
#include <spdlog/sinks/syslog_sink.h>

#include <array>
#include <atomic>
#include <memory>
#include <mutex>

namespace roamfs {
namespace {

struct LevelNames {
  spdlog::level::level_enum spdlog;
  int syslog;
};

LevelNames names_of(LogLevel level) {
  constexpr std::array<LevelNames, 4> kNames{{{spdlog::level::debug, LOG_DEBUG},
                                              {spdlog::level::info, LOG_INFO},
                                              {spdlog::level::warn, LOG_WARNING},
                                              {spdlog::level::err, LOG_ERR}}};
  return kNames.at(static_cast<std::size_t>(level));
}

spdlog::logger make_logger(LogTarget target) {
  spdlog::sink_ptr sink;
  if (target == LogTarget::kSyslog) {
    sink = std::make_shared<spdlog::sinks::syslog_sink_st>("venusd", LOG_PID, LOG_DAEMON, false);
  } else {
    sink = std::make_shared<spdlog::sinks::stderr_sink_st>();
  }
  spdlog::logger logger("venusd", sink);
  logger.set_pattern(target == LogTarget::kStandardError ? "%T.%e %l: %v" : "%v");
  logger.set_level(spdlog::level::debug);
  return logger;
}

struct LogState {
  std::atomic<LogLevel> least = LogLevel::kInfo;
  std::mutex mutex;  // Guards all below.
  LogTarget target = LogTarget::kStandardError;
  spdlog::logger out = make_logger(target);
};

LogState& log_state() {
  static LogState state;
  return state;
}

}  // namespace

void set_log_target(LogTarget target) {
  LogState& state = log_state();
  const std::lock_guard lock(state.mutex);
  state.target = target;
  state.out = make_logger(target);
}

void set_log_level(LogLevel least) { log_state().least = least; }

bool log_enabled(LogLevel level) { return level >= log_state().least; }

void log_text(LogLevel level, std::string_view text) {
  if (!log_enabled(level)) return;
  LogState& state = log_state();
  const LevelNames names = names_of(level);
  const std::lock_guard lock(state.mutex);
  std::string line(text);
  if (state.target == LogTarget::kJournal) line = fmt::format("<{}>{}", names.syslog, text);
  state.out.log(names.spdlog, spdlog::string_view_t(line));
}

}  // namespace roamfs
