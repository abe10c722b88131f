// The daemon's messages for its administrator. Thread-safe. Pass file names through `escape`.
#pragma once

#include <fmt/core.h>

#include <string_view>

namespace roamfs {

enum class LogLevel { kDebug, kInfo, kWarning, kError };

enum class LogTarget {
  kStandardError,  // With the time and the level. The default.
  kJournal,        // Standard error, with the level in the form that systemd reads.
  kSyslog,
};

void set_log_target(LogTarget target);
void set_log_level(LogLevel least);

bool log_enabled(LogLevel level);
void log_text(LogLevel level, std::string_view text);

template <typename... Args>
void log_debug(fmt::format_string<Args...> format, Args&&... args) {
  if (!log_enabled(LogLevel::kDebug)) return;
  log_text(LogLevel::kDebug, fmt::vformat(format, fmt::make_format_args(args...)));
}

template <typename... Args>
void log_info(fmt::format_string<Args...> format, Args&&... args) {
  log_text(LogLevel::kInfo, fmt::vformat(format, fmt::make_format_args(args...)));
}

template <typename... Args>
void log_warning(fmt::format_string<Args...> format, Args&&... args) {
  log_text(LogLevel::kWarning, fmt::vformat(format, fmt::make_format_args(args...)));
}

template <typename... Args>
void log_error(fmt::format_string<Args...> format, Args&&... args) {
  log_text(LogLevel::kError, fmt::vformat(format, fmt::make_format_args(args...)));
}

}  // namespace roamfs
