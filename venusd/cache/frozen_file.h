// The bytes of a snapshot.
#pragma once

#include <memory>
#include <mutex>

#include "roamfs/file.h"

namespace roamfs {

// Reads a container that no one writes. If someone must, it is first moved to a copy.
class FrozenFile final : public File {
 public:
  explicit FrozenFile(std::shared_ptr<File> file) : file_(std::move(file)) {}

  // When it returns, the former file is no longer read.
  void move_to(std::shared_ptr<File> copy) {
    const std::lock_guard lock(mutex_);
    file_ = std::move(copy);
  }

  Result<std::size_t> read_at(std::uint64_t offset, std::span<char> into) override {
    const std::lock_guard lock(mutex_);
    return file_->read_at(offset, into);
  }
  Result<FileState> state() override {
    const std::lock_guard lock(mutex_);
    return file_->state();
  }
  Result<> write_at(std::uint64_t /*offset*/, std::string_view /*bytes*/) override {
    return Error{EBADF};
  }
  Result<> resize(std::uint64_t /*size*/) override { return Error{EBADF}; }
  Result<> set_mtime(std::chrono::sys_time<std::chrono::nanoseconds> /*mtime*/) override {
    return Error{EBADF};
  }
  int descriptor() const override { return -1; }

 private:
  std::mutex mutex_;
  std::shared_ptr<File> file_;
};

}  // namespace roamfs
