// An open local file: the bytes that pass between the cache, replay and a back end.
#pragma once

#include <chrono>
#include <cstdint>
#include <span>
#include <string_view>

#include "roamfs/result.h"

namespace roamfs {

struct FileState {
  std::uint64_t size = 0;
  std::chrono::sys_time<std::chrono::nanoseconds> mtime;

  bool operator==(const FileState&) const = default;
};

// Thread-safe. It stays usable after its name is removed.
class File {
 public:
  virtual ~File() = default;

  // Returns the count read, which is short only at the end of the file.
  virtual Result<std::size_t> read_at(std::uint64_t offset, std::span<char> into) = 0;
  virtual Result<> write_at(std::uint64_t offset, std::string_view bytes) = 0;
  virtual Result<> resize(std::uint64_t size) = 0;
  virtual Result<FileState> state() = 0;
  virtual Result<> set_mtime(std::chrono::sys_time<std::chrono::nanoseconds> mtime) = 0;
  // For the kernel and for other programs; -1 if there is none. The File keeps ownership.
  virtual int descriptor() const = 0;
};

}  // namespace roamfs
