// What has crossed the wire.
#pragma once

#include <atomic>
#include <cstdint>
#include <map>
#include <mutex>
#include <string>
#include <string_view>

namespace roamfs {

// Thread-safe.
class CallCounters {
 public:
  // `name` is a literal.
  void count(std::string_view name) {
    const std::scoped_lock lock(mutex_);
    ++calls_[name];
  }

  std::map<std::string, std::uint64_t> calls() {
    const std::scoped_lock lock(mutex_);
    return {calls_.begin(), calls_.end()};
  }

  std::atomic<std::uint64_t> bytes_fetched = 0;
  std::atomic<std::uint64_t> bytes_stored = 0;

 private:
  std::mutex mutex_;
  std::map<std::string_view, std::uint64_t> calls_;
};

}  // namespace roamfs
