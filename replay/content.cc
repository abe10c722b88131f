#include "replay/content.h"

#include <fmt/core.h>
#include <xxhash.h>

#include <algorithm>

namespace roamfs::replay {
namespace {

constexpr std::uint64_t kChunkBytes = 1 << 20;
constexpr std::uint64_t kHeadBytes = 256;

// Short at the end of the file.
Result<std::string> read_part(File& file, std::uint64_t offset, std::uint64_t length) {
  std::string bytes(length, '\0');
  const Result<std::size_t> count = file.read_at(offset, bytes);
  if (!count) return count.error();
  bytes.resize(*count);
  return bytes;
}

}  // namespace

Result<bool> same_start(File& one, File& other, std::uint64_t length) {
  for (std::uint64_t offset = 0; offset < length; offset += kChunkBytes) {
    const std::uint64_t wanted = std::min(kChunkBytes, length - offset);
    const Result<std::string> left = read_part(one, offset, wanted);
    if (!left) return left.error();
    const Result<std::string> right = read_part(other, offset, wanted);
    if (!right) return right.error();
    if (left->size() != wanted || *left != *right) return false;
  }
  return true;
}

Result<state::Fingerprint> fingerprint(const Snapshot& content, bool is_frozen) {
  state::Fingerprint print;
  print.set_size(content.size);
  const std::uint64_t end = is_frozen ? content.size : std::min(content.size, kHeadBytes);
  std::uint64_t hash = 0;
  for (std::uint64_t offset = 0; offset < end; offset += kChunkBytes) {
    const auto bytes = read_part(*content.file, offset, std::min(kChunkBytes, end - offset));
    if (!bytes) return bytes.error();
    if (offset == 0) print.set_head(bytes->substr(0, kHeadBytes));
    hash = XXH3_64bits_withSeed(bytes->data(), bytes->size(), hash);
  }
  if (is_frozen) print.set_hash(hash);
  return print;
}

Result<bool> matches(const state::Fingerprint& print, const Snapshot& content) {
  if (!print.has_hash() || print.size() != content.size) return false;
  const Result<state::Fingerprint> now = fingerprint(content, true);
  if (!now) return now.error();
  return now->hash() == print.hash();
}

Result<std::string> read_whole(File& file, std::uint64_t limit) {
  const Result<FileState> state = file.state();
  if (!state) return state.error();
  if (state->size > limit) {
    return Error{EFBIG, fmt::format("it is larger than {} MiB, too large to merge", limit >> 20)};
  }
  return read_part(file, 0, state->size);
}

Result<Snapshot> scratch_with(Journal& journal, std::string_view bytes) {
  const auto file = journal.scratch();
  if (!file) return file.error();
  if (const Result<> written = (*file)->write_at(0, bytes); !written) return written.error();
  return Snapshot{*file, bytes.size()};
}

Result<Download> download(Journal& journal, Remote& remote, const Author& who, const Fid& fid,
                          std::uint64_t size) {
  const auto file = journal.scratch();
  if (!file) return file.error();
  const Result<Status> status = remote.read(who, fid, 0, size, **file);
  if (!status) return status.error();
  if (status->size != size) return Error{remote_error::kObjectGone, "it changed while it was read"};
  return Download{{*file, size}, *status};
}

}  // namespace roamfs::replay
