// A clock that moves only when told to.
#pragma once

#include <atomic>
#include <cstdint>

#include "roamfs/clock.h"

namespace roamfs::model {

// Thread-safe.
class FakeClock final : public Clock {
 public:
  static constexpr Timestamp kStart{std::chrono::seconds(1'700'000'000)};

  Timestamp now() override { return kStart + std::chrono::floor<std::chrono::seconds>(uptime()); }
  Duration uptime() override { return Duration(elapsed_.load()); }

  void advance(Duration by) { elapsed_ += by.count(); }

 private:
  std::atomic<std::int64_t> elapsed_ = 0;
};

}  // namespace roamfs::model
