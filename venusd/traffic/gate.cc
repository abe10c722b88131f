#include "venusd/traffic/gate.h"

#include <algorithm>

namespace roamfs {
namespace {

using namespace std::chrono_literals;

// Programs that never stop asking leave background work a fifth of the time.
constexpr auto kLongestPause = 1000ms;
constexpr auto kShortestRun = 250ms;
constexpr auto kLongestStall = 15s;
// Under a rate limit, no more large transfers than this divide it among them.
constexpr std::uint64_t kLargeTransfers = 4;

auto steady_now() { return std::chrono::steady_clock::now(); }

}  // namespace

Gate::Waiter::Waiter(Gate& gate) : gate_(gate) {
  const std::lock_guard lock(gate_.mutex_);
  ++gate_.waiters_;
}

Gate::Waiter::~Waiter() {
  const std::lock_guard lock(gate_.mutex_);
  if (--gate_.waiters_ == 0) gate_.changed_.notify_all();
}

Gate::Transfer::Transfer(Gate& gate, const Fid& subject, std::uint64_t bytes)
    : gate_(gate), subject_(subject), bytes_(std::min(bytes, kTrickleBytes + 1)) {
  std::unique_lock lock(gate_.mutex_);
  gate_.transfers_.insert(this);
  while (!exempt()) {
    share_ = std::min(bytes, gate_.rate_ / kLargeTransfers);
    if (gate_.rate_ != 0 && (gate_.pacing_ > 0 || gate_.shares_in_flight_ + share_ > gate_.rate_)) {
      gate_.changed_.wait(lock);
      continue;
    }
    const Instant now = steady_now();
    const bool trickles = gate_.bytes_in_flight_ + bytes_ <= kTrickleBytes;
    const Instant turn = std::max(gate_.paid_until_, trickles ? now : gate_.yield_until(now));
    if (turn <= now) break;
    gate_.changed_.wait_until(lock, turn);
  }
  gate_.bytes_in_flight_ += bytes_;
  gate_.shares_in_flight_ += share_;
}

Gate::Transfer::~Transfer() {
  const std::lock_guard lock(gate_.mutex_);
  gate_.transfers_.erase(this);
  gate_.bytes_in_flight_ -= bytes_;
  gate_.shares_in_flight_ -= share_;
  gate_.changed_.notify_all();
}

void Gate::Transfer::pace(std::uint64_t bytes) {
  std::unique_lock lock(gate_.mutex_);
  const Instant deadline = steady_now() + kLongestStall;
  ++gate_.pacing_;
  while (!exempt()) {
    const Instant now = steady_now();
    const Instant yielded = bytes_ <= kTrickleBytes ? now : gate_.yield_until(now);
    const Instant turn = std::min(deadline, std::max(gate_.paid_until_, yielded));
    if (turn <= now) break;
    gate_.changed_.wait_until(lock, turn);
  }
  --gate_.pacing_;
  if (gate_.rate_ == 0) return;
  if (!exempt()) {
    const std::chrono::duration<double> cost(static_cast<double>(bytes) /
                                             static_cast<double>(gate_.rate_));
    gate_.paid_until_ = std::max(gate_.paid_until_, steady_now()) +
                        std::chrono::duration_cast<Instant::duration>(cost);
  }
  gate_.changed_.notify_all();
}

Gate::Instant Gate::yield_until(Instant now) {
  if (waiters_ == 0) return now;
  if (now >= pause_end_ + kShortestRun) pause_end_ = now + kLongestPause;
  return pause_end_;
}

std::uint64_t Gate::rate_limit() const {
  const std::lock_guard lock(mutex_);
  return rate_;
}

void Gate::set_rate_limit(std::uint64_t bytes_per_second) {
  const std::lock_guard lock(mutex_);
  rate_ = bytes_per_second;
  paid_until_ = {};
  changed_.notify_all();
}

void Gate::hurry(const Fid& subject) {
  const std::lock_guard lock(mutex_);
  for (Transfer* transfer : transfers_) transfer->hurry(subject);
  changed_.notify_all();
}

void Gate::set_lifted(bool lifted) {
  const std::lock_guard lock(mutex_);
  lifted_ = lifted;
  changed_.notify_all();
}

void Gate::stop() {
  const std::lock_guard lock(mutex_);
  stopped_ = true;
  changed_.notify_all();
}

}  // namespace roamfs
