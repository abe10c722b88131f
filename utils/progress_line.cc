#include "utils/progress_line.h"

#include <sys/ioctl.h>
#include <unistd.h>

#include <algorithm>

#include "roamfs/size.h"
#include "utils/terminal.h"

namespace roamfs::cli {
namespace {

constexpr std::size_t kBarWidth = 20;
constexpr std::string_view kEraseLine = "\r\033[K";
// One item takes round trips that are worth about this many bytes.
constexpr double kBytesPerItem = 32 << 10;

double fraction_done(const control::Progress& progress) {
  const auto work = [](std::uint64_t items, std::uint64_t bytes) {
    return static_cast<double>(items) * kBytesPerItem + static_cast<double>(bytes);
  };
  const double total = work(progress.items_total(), progress.bytes_total());
  return total == 0 ? 0 : std::min(1.0, work(progress.items_done(), progress.bytes_done()) / total);
}

}  // namespace

std::string describe_progress(const control::Progress& progress, std::chrono::milliseconds elapsed,
                              std::size_t columns) {
  const double done = fraction_done(progress);
  std::string text =
      fmt::format("{}/{} {}, {}/{}", progress.items_done(), progress.items_total(), progress.unit(),
                  format_size(progress.bytes_done()), format_size(progress.bytes_total()));
  if (done > 0 && elapsed >= std::chrono::seconds(1)) {
    const double left = std::chrono::duration<double>(elapsed).count() * (1 - done) / done;
    text += fmt::format(", {} left", show_duration(static_cast<std::int64_t>(left)));
  }
  if (text.size() + kBarWidth + 3 > columns) return text.substr(0, columns);
  std::string bar(static_cast<std::size_t>(done * kBarWidth), '#');
  bar.resize(kBarWidth, '-');
  return fmt::format("[{}] {}", bar, text);
}

ProgressLine::~ProgressLine() {
  if (shown_) write_err(kEraseLine);
}

void ProgressLine::show(const control::Progress& progress) {
  if (!is_terminal(STDERR_FILENO)) return;
  winsize size{};
  if (::ioctl(STDERR_FILENO, TIOCGWINSZ, &size) != 0 || size.ws_col == 0) size.ws_col = 80;
  const auto elapsed = std::chrono::duration_cast<std::chrono::milliseconds>(
      std::chrono::steady_clock::now() - start_);
  write_err(std::string(kEraseLine) + describe_progress(progress, elapsed, size.ws_col - 1));
  shown_ = true;
}

}  // namespace roamfs::cli
