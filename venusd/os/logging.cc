#include "venusd/os/logging.h"

#include <spdlog/logger.h>
#include <spdlog/sinks/stdout_sinks.h>
#include <spdlog/sinks/syslog_sink.h>

#include <array>
#include <memory>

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

struct Logger {
  LogTarget target;
  spdlog::logger out;
};

Logger make_logger(LogTarget target, LogLevel least) {
  spdlog::sink_ptr sink;
  if (target == LogTarget::kSyslog) {
    sink = std::make_shared<spdlog::sinks::syslog_sink_mt>("venusd", LOG_PID, LOG_DAEMON, false);
  } else {
    sink = std::make_shared<spdlog::sinks::stderr_sink_mt>();
  }
  Logger logger{target, spdlog::logger("venusd", sink)};
  logger.out.set_pattern(target == LogTarget::kStandardError ? "%T.%e %l: %v" : "%v");
  logger.out.set_level(names_of(least).spdlog);
  return logger;
}

Logger& the_logger() {
  static Logger logger = make_logger(LogTarget::kStandardError, LogLevel::kInfo);
  return logger;
}

}  // namespace

void set_up_logging(LogTarget target, LogLevel least) { the_logger() = make_logger(target, least); }

bool log_enabled(LogLevel level) { return the_logger().out.should_log(names_of(level).spdlog); }

void log_text(LogLevel level, std::string_view text) {
  Logger& logger = the_logger();
  const LevelNames names = names_of(level);
  std::string line(text);
  if (logger.target == LogTarget::kJournal) line = fmt::format("<{}>{}", names.syslog, text);
  logger.out.log(names.spdlog, spdlog::string_view_t(line));
}

}  // namespace roamfs
