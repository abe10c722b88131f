#include "venusd/store/format.h"

#include <fmt/core.h>

#include <charconv>

#include "roamfs/escape.h"

namespace roamfs {
namespace {

constexpr const char* kFormatFile = "FORMAT";
constexpr std::string_view kFormatPrefix = "roamfs-cache ";

Result<> write_format(Disk& disk) {
  const std::string staged = "FORMAT.new";
  auto file = disk.create(staged);
  if (!file) return file.error();
  if (auto done = (*file)->write_at(0, fmt::format("{}{}\n", kFormatPrefix, kCacheFormat)); !done) {
    return done;
  }
  if (auto done = disk.sync({staged}); !done) return done;
  if (auto done = disk.rename(staged, kFormatFile); !done) return done;
  return disk.sync({kFormatFile});
}

}  // namespace

Result<> check_format(Disk& disk) {
  auto file = disk.open(kFormatFile);
  if (file.code() == ENOENT) return write_format(disk);
  if (!file) return file.error();
  std::string text(64, '\0');
  const auto count = (*file)->read_at(0, text);
  if (!count) return count.error();
  text.resize(*count);
  int format = 0;
  if (text.starts_with(kFormatPrefix)) {
    std::from_chars(text.data() + kFormatPrefix.size(), text.data() + text.size(), format);
  }
  if (format == kCacheFormat) return {};
  const std::string path = escape(disk.full_path(kFormatFile));
  if (format > kCacheFormat) {
    return Error{ENOTSUP, fmt::format("{} says that the cache is of format {}, newer than this "
                                      "RoamFS reads ({}). It was left untouched. Install the "
                                      "newer RoamFS again, or choose another --cache-dir",
                                      path, format, kCacheFormat)};
  }
  return Error{ENOTSUP, fmt::format("{} does not name a cache format, so the cache was left "
                                    "untouched. If this RoamFS made it, delete that one file",
                                    path)};
}

}  // namespace roamfs
