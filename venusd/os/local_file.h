// The real File.
#pragma once

#include "roamfs/file.h"
#include "roamfs/unique_fd.h"

namespace roamfs {

class LocalFile final : public File {
 public:
  explicit LocalFile(UniqueFd fd) : fd_(std::move(fd)) {}

  Result<std::size_t> read_at(std::uint64_t offset, std::span<char> into) override;
  Result<> write_at(std::uint64_t offset, std::string_view bytes) override;
  Result<> resize(std::uint64_t size) override;
  Result<FileState> state() override;
  Result<> set_mtime(std::chrono::sys_time<std::chrono::nanoseconds> mtime) override;
  int descriptor() const override { return fd_.get(); }

 private:
  UniqueFd fd_;
};

// Makes the empty file `to` a copy of `from`, sharing blocks and keeping holes where it can.
Result<> copy_content(File& from, File& to);

}  // namespace roamfs
