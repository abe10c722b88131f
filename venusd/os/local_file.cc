#include "venusd/os/local_file.h"

#include <linux/fs.h>
#include <sys/ioctl.h>
#include <sys/stat.h>

#include <algorithm>
#include <array>
#include <vector>

namespace roamfs {
namespace {

struct Extent {
  std::uint64_t begin = 0;
  std::uint64_t end = 0;
};

// The first stretch of data at or after `offset`; empty if only a hole is left.
Extent next_data(int fd, std::uint64_t offset, std::uint64_t size) {
  const off_t begin = ::lseek(fd, static_cast<off_t>(offset), SEEK_DATA);
  if (begin < 0) return {errno == ENXIO ? size : offset, size};
  const off_t end = ::lseek(fd, begin, SEEK_HOLE);
  return {static_cast<std::uint64_t>(begin), end < 0 ? size : std::min<std::uint64_t>(end, size)};
}

Result<> copy_extent(File& from, File& to, Extent extent) {
  // Whatever stops the kernel's copy, the loop below does the rest or meets the same error.
  while (extent.begin < extent.end) {
    auto in = static_cast<off64_t>(extent.begin);
    off64_t out = in;
    const ssize_t count = ::copy_file_range(from.descriptor(), &in, to.descriptor(), &out,
                                            extent.end - extent.begin, 0);
    if (count <= 0) break;
    extent.begin += count;
  }
  constexpr std::uint64_t kBufferBytes = 256 << 10;
  std::vector<char> buffer;
  while (extent.begin < extent.end) {
    buffer.resize(std::min(kBufferBytes, extent.end - extent.begin));
    const auto count = from.read_at(extent.begin, buffer);
    if (!count) return count.error();
    if (*count == 0) break;
    if (auto written = to.write_at(extent.begin, {buffer.data(), *count}); !written) return written;
    extent.begin += *count;
  }
  return {};
}

}  // namespace

Result<std::size_t> LocalFile::read_at(std::uint64_t offset, std::span<char> into) {
  std::size_t done = 0;
  while (done < into.size()) {
    const ssize_t count = ::pread(fd_.get(), into.data() + done, into.size() - done,
                                  static_cast<off_t>(offset + done));
    if (count == 0) break;
    if (count > 0) {
      done += count;
    } else if (errno != EINTR) {
      return last_system_error("cannot read from the local disk");
    }
  }
  return done;
}

Result<> LocalFile::write_at(std::uint64_t offset, std::string_view bytes) {
  while (!bytes.empty()) {
    const ssize_t count =
        ::pwrite(fd_.get(), bytes.data(), bytes.size(), static_cast<off_t>(offset));
    if (count >= 0) {
      bytes.remove_prefix(count);
      offset += count;
    } else if (errno != EINTR) {
      return last_system_error("cannot write to the local disk");
    }
  }
  return {};
}

Result<> LocalFile::resize(std::uint64_t size) {
  if (::ftruncate(fd_.get(), static_cast<off_t>(size)) == 0) return {};
  return last_system_error("cannot resize a file on the local disk");
}

Result<FileState> LocalFile::state() {
  struct stat status {};
  if (::fstat(fd_.get(), &status) != 0) return last_system_error("cannot examine a local file");
  const auto since_epoch = std::chrono::seconds(status.st_mtim.tv_sec) +
                           std::chrono::nanoseconds(status.st_mtim.tv_nsec);
  return FileState{static_cast<std::uint64_t>(status.st_size),
                   std::chrono::sys_time<std::chrono::nanoseconds>(since_epoch)};
}

Result<> LocalFile::set_mtime(std::chrono::sys_time<std::chrono::nanoseconds> mtime) {
  const auto seconds = std::chrono::floor<std::chrono::seconds>(mtime);
  const std::array<timespec, 2> times{
      {{0, UTIME_OMIT}, {seconds.time_since_epoch().count(), (mtime - seconds).count()}}};
  if (::futimens(fd_.get(), times.data()) == 0) return {};
  return last_system_error("cannot set the time of a local file");
}

Result<> copy_content(File& from, File& to) {
  if (::ioctl(to.descriptor(), FICLONE, from.descriptor()) == 0) return {};
  const auto state = from.state();
  if (!state) return state.error();
  for (std::uint64_t offset = 0; offset < state->size;) {
    const Extent extent = next_data(from.descriptor(), offset, state->size);
    if (auto copied = copy_extent(from, to, extent); !copied) return copied;
    offset = extent.end;
  }
  return to.resize(state->size);
}

}  // namespace roamfs
