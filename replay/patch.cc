#include "replay/patch.h"

#include <xxhash.h>

#include <algorithm>
#include <string>

namespace roamfs::replay {
namespace {

// Each call costs a round trip and a sync of its intent, so ranges that lie close go as one.
constexpr std::size_t kMostPatchCalls = 8;
constexpr std::uint64_t kLeastPatchGap = 64 << 10;
constexpr std::uint64_t kPatchBlockBytes = 1 << 20;
constexpr std::uint64_t kPatchHeadBytes = 256;

// The result is short at the end of the file.
Result<std::string> read_block(File& file, std::uint64_t begin, std::uint64_t end) {
  std::string bytes(std::min(end - begin, kPatchBlockBytes), '\0');
  const Result<std::size_t> count = file.read_at(begin, bytes);
  if (!count) return count.error();
  bytes.resize(*count);
  return bytes;
}

Result<std::uint64_t> hash_patched_range(File& file, const state::Patch& patch) {
  const std::uint64_t end = patch.offset() + patch.length();
  std::uint64_t hash = 0;
  for (std::uint64_t at = patch.offset(); at < end; at += kPatchBlockBytes) {
    const Result<std::string> bytes = read_block(file, at, end);
    if (!bytes) return bytes.error();
    hash = XXH3_64bits_withSeed(bytes->data(), bytes->size(), hash);
  }
  return hash;
}

bool has_byte(const std::string& bytes, std::uint64_t index, char byte) {
  return index < bytes.size() && bytes[index] == byte;
}

}  // namespace

std::vector<StoreRange> plan_stores(const Snapshot& content, const Version& version,
                                    std::uint64_t size) {
  const std::uint64_t kept = std::min(content.changes.truncated_to, content.size);
  if (content.changed_from != version) return {{0, content.size, kept}};

  ByteRanges ranges;
  for (const ByteRange& range : content.changes.written.list()) {
    ranges.add({range.begin, std::min(range.end, content.size)});
  }
  ranges.add({std::min(kept, size), content.size});
  ranges.coarsen(kMostPatchCalls, kLeastPatchGap);

  std::vector<StoreRange> calls;
  for (const ByteRange& range : ranges.list()) {
    calls.push_back({range.begin, range.end - range.begin, kEndOfAnyFile});
  }
  if (calls.empty()) calls.push_back({0, 0, kEndOfAnyFile});
  if (size > kept || calls.front().length == content.size) calls.front().file_size = kept;
  return calls;
}

bool replaces_all(const StoreRange& call, const Snapshot& content) {
  return call.length == content.size && call.file_size <= content.size;
}

Result<state::Patch> describe_patch(const StoreRange& call, const Snapshot& content,
                                    std::uint64_t size_before) {
  state::Patch patch;
  patch.set_offset(call.offset);
  patch.set_length(call.length);
  patch.set_file_size(call.file_size);
  patch.set_size_before(size_before);
  const Result<std::string> head =
      read_block(*content.file, call.offset, call.offset + std::min(call.length, kPatchHeadBytes));
  if (!head) return head.error();
  patch.set_head(*head);
  const Result<std::uint64_t> hash = hash_patched_range(*content.file, patch);
  if (!hash) return hash.error();
  patch.set_hash(*hash);
  return patch;
}

bool explains_size(const state::Patch& patch, std::uint64_t size) {
  const std::uint64_t kept = std::min(patch.size_before(), patch.file_size());
  return kept <= size && size <= std::max(kept, patch.offset() + patch.length());
}

Result<PatchVerdict> judge_patch(const state::Patch& patch, const PatchEvidence& evidence) {
  const Snapshot& found = evidence.found;
  const Result<std::uint64_t> hash_there = hash_patched_range(*found.file, patch);
  if (!hash_there) return hash_there.error();
  const Result<std::uint64_t> hash_here = hash_patched_range(*evidence.content.file, patch);
  if (!hash_here) return hash_here.error();
  const Result<std::string> first =
      read_block(*found.file, patch.offset(), patch.offset() + patch.head().size());
  if (!first) return first.error();

  PatchVerdict verdict{
      .has_begun = patch.head().starts_with(*first) && first->empty() == patch.head().empty(),
      .has_ended = *hash_there == patch.hash(),
      .equals_content = found.size == evidence.content.size};
  // What was not fetched counts as equal only if we never changed it.
  const std::vector<ByteRange>& written = evidence.changes.written.list();
  if (evidence.changes.truncated_to < evidence.found_from ||
      (!written.empty() && written.front().begin < evidence.found_from)) {
    verdict.equals_content = false;
  }

  // These two are asked about a byte that differs from our content as it is now.
  const auto may_be_sent = [&](std::uint64_t offset, char byte) {
    if (offset < patch.offset() || offset - patch.offset() >= patch.length()) return false;
    const std::uint64_t index = offset - patch.offset();
    if (index < patch.head().size()) return patch.head()[index] == byte;
    return *hash_here != patch.hash();
  };
  const std::uint64_t kept = std::min(patch.size_before(), patch.file_size());
  const auto may_be_old = [&](std::uint64_t offset, bool equals_before) {
    if (offset >= kept) return false;
    if (evidence.before != nullptr) return equals_before;
    return offset >= evidence.content.size || evidence.changes.may_have_changed(offset);
  };

  for (std::uint64_t at = evidence.found_from; at < found.size; at += kPatchBlockBytes) {
    const Result<std::string> theirs = read_block(*found.file, at, found.size);
    if (!theirs) return theirs.error();
    const Result<std::string> ours = read_block(*evidence.content.file, at, found.size);
    if (!ours) return ours.error();
    if (*theirs == *ours) continue;
    verdict.equals_content = false;
    const Result<std::string> old =
        evidence.before != nullptr ? read_block(*evidence.before, at, found.size) : std::string();
    if (!old) return old.error();
    for (std::uint64_t index = 0; index < theirs->size(); ++index) {
      const char byte = (*theirs)[index];
      if (has_byte(*ours, index, byte) || may_be_sent(at + index, byte)) continue;
      if (may_be_old(at + index, has_byte(*old, index, byte))) continue;
      verdict.has_foreign_byte = true;
      return verdict;
    }
  }
  return verdict;
}

}  // namespace roamfs::replay
