// Sets of byte ranges, for saying which parts of a file have changed.
#pragma once

#include <algorithm>
#include <cstdint>
#include <limits>
#include <vector>

namespace roamfs {

// An offset that no file reaches.
inline constexpr std::uint64_t kEndOfAnyFile = std::numeric_limits<std::int64_t>::max();

struct ByteRange {
  std::uint64_t begin = 0;
  std::uint64_t end = 0;  // The first byte that is not in it.

  bool operator==(const ByteRange&) const = default;
};

// The ranges are sorted and do not touch. To stay small the set joins its nearest ranges, so it may
// hold more bytes than were added, but never fewer.
class ByteRanges {
 public:
  static constexpr std::size_t kMostRanges = 32;

  static ByteRanges everything() {
    ByteRanges all;
    all.add({0, kEndOfAnyFile});
    return all;
  }

  void add(ByteRange range) {
    if (range.begin >= range.end) return;
    const auto first = std::partition_point(
        ranges_.begin(), ranges_.end(), [&](const ByteRange& at) { return at.end < range.begin; });
    auto last = first;
    for (; last != ranges_.end() && last->begin <= range.end; ++last) {
      range = {std::min(range.begin, last->begin), std::max(range.end, last->end)};
    }
    ranges_.insert(ranges_.erase(first, last), range);
    coarsen(kMostRanges, 0);
  }

  void add_all(const ByteRanges& others) {
    for (const ByteRange& range : others.ranges_) add(range);
  }

  // Joins the nearest ranges until at most `count` are left and no gap is under `least_gap` bytes.
  void coarsen(std::size_t count, std::uint64_t least_gap) {
    const auto gap_before = [&](std::size_t at) { return ranges_[at].begin - ranges_[at - 1].end; };
    while (ranges_.size() > 1) {
      std::size_t nearest = 1;
      for (std::size_t at = 2; at < ranges_.size(); ++at) {
        if (gap_before(at) < gap_before(nearest)) nearest = at;
      }
      if (ranges_.size() <= count && gap_before(nearest) >= least_gap) return;
      ranges_[nearest - 1].end = ranges_[nearest].end;
      ranges_.erase(ranges_.begin() + static_cast<std::ptrdiff_t>(nearest));
    }
  }

  bool contains(std::uint64_t offset) const {
    return std::any_of(ranges_.begin(), ranges_.end(), [&](const ByteRange& range) {
      return range.begin <= offset && offset < range.end;
    });
  }

  bool empty() const { return ranges_.empty(); }
  const std::vector<ByteRange>& list() const { return ranges_; }

  bool operator==(const ByteRanges&) const = default;

 private:
  std::vector<ByteRange> ranges_;
};

// What programs have done to a file's bytes since some earlier state of it.
struct FileChanges {
  ByteRanges written;
  // The least size that a program has truncated the file to. All bytes from there on are new.
  std::uint64_t truncated_to = kEndOfAnyFile;

  // Any byte may have changed, but no program is known to have truncated the file.
  static FileChanges unknown() { return {ByteRanges::everything()}; }

  void add(const FileChanges& later) {
    written.add_all(later.written);
    truncated_to = std::min(truncated_to, later.truncated_to);
  }
  bool may_have_changed(std::uint64_t offset) const {
    return offset >= truncated_to || written.contains(offset);
  }
};

}  // namespace roamfs
