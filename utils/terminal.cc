#include "utils/terminal.h"

#include <unistd.h>

#include <algorithm>
#include <array>
#include <cstdio>
#include <cstdlib>
#include <ctime>

namespace roamfs::cli {
namespace {

std::size_t characters_in(std::string_view utf8) {
  return std::ranges::count_if(utf8, [](char byte) { return (byte & 0xc0) != 0x80; });
}

}  // namespace

bool is_terminal(int descriptor) {
  const char* kind = ::secure_getenv("TERM");
  return ::isatty(descriptor) == 1 && (kind == nullptr || std::string_view(kind) != "dumb");
}

std::string paint(Colour colour, std::string_view text) {
  static const bool wanted = [] {
    const char* refusal = ::secure_getenv("NO_COLOR");
    return is_terminal(STDOUT_FILENO) && (refusal == nullptr || *refusal == '\0');
  }();
  return wanted ? fmt::format("\033[{}m{}\033[0m", static_cast<int>(colour), text)
                : std::string(text);
}

void write_out(std::string_view bytes) { (void)std::fwrite(bytes.data(), 1, bytes.size(), stdout); }

void write_err(std::string_view bytes) {
  (void)std::fflush(stdout);
  (void)std::fwrite(bytes.data(), 1, bytes.size(), stderr);
}

void print_table(const std::vector<std::vector<std::string>>& rows) {
  std::vector<std::size_t> widths(rows.front().size());
  for (const auto& row : rows) {
    for (std::size_t i = 0; i < row.size(); ++i) {
      widths[i] = std::max(widths[i], characters_in(row[i]));
    }
  }
  for (const auto& row : rows) {
    std::string line;
    for (std::size_t i = 0; i < row.size(); ++i) {
      line += row[i];
      if (i + 1 < row.size()) line.append(widths[i] + 2 - characters_in(row[i]), ' ');
    }
    say("{}", &row == &rows.front() ? paint(Colour::kBold, line) : line);
  }
}

std::string count_of(std::uint64_t count, std::string_view noun) {
  return fmt::format("{} {}{}", count, noun, count == 1 ? "" : "s");
}

std::string show_duration(std::int64_t seconds) {
  const std::int64_t minutes = seconds / 60;
  const std::int64_t hours = minutes / 60;
  if (minutes < 1) return fmt::format("{} s", seconds);
  if (hours < 1) return fmt::format("{} min", minutes);
  if (hours < 48) return fmt::format("{} h {} min", hours, minutes % 60);
  return fmt::format("{} days", hours / 24);
}

std::string show_time(std::int64_t seconds_since_epoch) {
  const std::time_t time = seconds_since_epoch;
  std::tm local{};
  std::array<char, 64> text{};
  if (::localtime_r(&time, &local) == nullptr) return "an unknown time";
  return {text.data(), std::strftime(text.data(), text.size(), "%Y-%m-%d %H:%M", &local)};
}

std::int64_t seconds_now() { return std::time(nullptr); }

}  // namespace roamfs::cli
