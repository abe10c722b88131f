// A File that is a string.
#pragma once

#include <mutex>
#include <string>
#include <string_view>

#include "roamfs/file.h"

namespace roamfs::model {

// Thread-safe.
class StringFile final : public File {
 public:
  explicit StringFile(std::string bytes = {}) : bytes_(std::move(bytes)) {}

  std::string bytes() const;

  Result<std::size_t> read_at(std::uint64_t offset, std::span<char> into) override;
  Result<> write_at(std::uint64_t offset, std::string_view bytes) override;
  Result<> resize(std::uint64_t size) override;
  Result<FileState> state() override;
  Result<> set_mtime(std::chrono::sys_time<std::chrono::nanoseconds> mtime) override;
  int descriptor() const override { return -1; }

 private:
  mutable std::mutex mutex_;
  std::string bytes_;
  std::chrono::sys_time<std::chrono::nanoseconds> mtime_;
};

// pread(2) and pwrite(2) on a string.
std::size_t read_bytes(const std::string& content, std::uint64_t offset, std::span<char> into);
void write_bytes(std::string& content, std::uint64_t offset, std::string_view bytes);

Result<std::string> read_whole(File& file);

}  // namespace roamfs::model
