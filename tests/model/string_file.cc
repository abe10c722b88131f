#include "tests/model/string_file.h"

namespace roamfs::model {

std::size_t read_bytes(const std::string& content, std::uint64_t offset, std::span<char> into) {
  return offset < content.size() ? content.copy(into.data(), into.size(), offset) : 0;
}

void write_bytes(std::string& content, std::uint64_t offset, std::string_view bytes) {
  if (bytes.empty()) return;
  if (content.size() < offset) content.resize(offset);
  content.replace(offset, bytes.size(), bytes);
}

Result<std::string> read_whole(File& file) {
  const auto state = file.state();
  if (!state) return state.error();
  std::string bytes(state->size, '\0');
  const auto count = file.read_at(0, bytes);
  if (!count) return count.error();
  bytes.resize(*count);
  return bytes;
}

std::string StringFile::bytes() const {
  const std::lock_guard lock(mutex_);
  return bytes_;
}

Result<std::size_t> StringFile::read_at(std::uint64_t offset, std::span<char> into) {
  const std::lock_guard lock(mutex_);
  return read_bytes(bytes_, offset, into);
}

Result<> StringFile::write_at(std::uint64_t offset, std::string_view bytes) {
  const std::lock_guard lock(mutex_);
  write_bytes(bytes_, offset, bytes);
  mtime_ += std::chrono::nanoseconds(1);
  return {};
}

Result<> StringFile::resize(std::uint64_t size) {
  const std::lock_guard lock(mutex_);
  bytes_.resize(size);
  mtime_ += std::chrono::nanoseconds(1);
  return {};
}

Result<FileState> StringFile::state() {
  const std::lock_guard lock(mutex_);
  return FileState{bytes_.size(), mtime_};
}

Result<> StringFile::set_mtime(std::chrono::sys_time<std::chrono::nanoseconds> mtime) {
  const std::lock_guard lock(mutex_);
  mtime_ = mtime;
  return {};
}

}  // namespace roamfs::model
