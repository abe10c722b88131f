// Writing for people: colour, tables, counts and times.
#pragma once

#include <fmt/core.h>

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

namespace roamfs::cli {

// The numbers are those of the terminal's escape codes.
enum class Colour { kBold = 1, kRed = 31, kGreen = 32, kYellow = 33, kCyan = 36 };

// True for a terminal that understands escape codes.
bool is_terminal(int descriptor);
// `text` in colour if standard output is a terminal and NO_COLOR is not set, and else as it is.
std::string paint(Colour colour, std::string_view text);

// A failure to write shows in ferror(stdout), which `main` checks.
void write_out(std::string_view bytes);
void write_err(std::string_view bytes);

// One line on standard output.
template <typename... Args>
void say(fmt::format_string<Args...> format, Args&&... args) {
  write_out(fmt::format(format, std::forward<Args>(args)...) + "\n");
}

// Columns as wide as their widest cell. The first row holds the headings.
void print_table(const std::vector<std::vector<std::string>>& rows);

// "1 file", "2 files". The noun must be regular.
std::string count_of(std::uint64_t count, std::string_view noun);
// "40 s", "3 min", "5 h 10 min", "2 days".
std::string show_duration(std::int64_t seconds);
// Local time, as "2026-03-01 14:05".
std::string show_time(std::int64_t seconds_since_epoch);
std::int64_t seconds_now();

}  // namespace roamfs::cli
