// How many calls one server gets at once.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>

#include "roamfs/clock.h"

namespace roamfs {

// The limit starts low, grows while it is in use and calls are quick, and halves when the server
// or the link is slow. Transfers get at most half of it, so that small calls pass them.
// Not thread-safe.
class CallLimit {
 public:
  explicit CallLimit(std::size_t most)
      : most_(std::max<std::size_t>(most, 1)), limit_(std::min(most_, kFirst)) {}

  std::size_t limit() const { return limit_; }
  std::size_t in_flight() const { return calls_; }

  // `bytes` is how much data the call is to move.
  bool admits(std::uint64_t bytes) const {
    return calls_ < limit_ && (!is_transfer(bytes) || transfers_ < (limit_ + 1) / 2);
  }

  void begin(std::uint64_t bytes) {
    ++calls_;
    if (is_transfer(bytes)) ++transfers_;
  }

  // `began` and `now` are on one steady clock.
  void end(std::uint64_t bytes, Duration began, Duration now, bool strained) {
    const Duration allowed = kQuick + Duration(bytes / kQuickBytesPerMillisecond);
    if (strained || now - began > allowed) {
      // Calls that were under way together suffered from the same cause.
      if (began >= last_cut_) {
        limit_ = std::max(std::min(most_, kLeast), limit_ / 2);
        last_cut_ = now;
      }
    } else if (4 * calls_ >= limit_) {
      limit_ = std::min(most_, limit_ + (is_transfer(bytes) ? 4 : 1));
    }
    --calls_;
    if (is_transfer(bytes)) --transfers_;
  }

 private:
  static constexpr std::size_t kLeast = 4;
  static constexpr std::size_t kFirst = 8;
  static constexpr Duration kQuick{2000};
  static constexpr std::uint64_t kQuickBytesPerMillisecond = 100;

  static bool is_transfer(std::uint64_t bytes) { return bytes > (64 << 10); }

  std::size_t most_;
  std::size_t limit_;
  std::size_t calls_ = 0;
  std::size_t transfers_ = 0;
  Duration last_cut_{0};
};

}  // namespace roamfs
