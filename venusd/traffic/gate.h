// Decides when background traffic may use the link.
//
// A transfer is one call and cannot be split, so it is held back in two places: before it starts,
// and between the pieces that the back end reads or writes. A server aborts a call that stalls and
// locks a file while it is stored, so the second kind of wait is always short.
#pragma once

#include <chrono>
#include <condition_variable>
#include <cstdint>
#include <mutex>
#include <set>

#include "roamfs/ids.h"

namespace roamfs {

// Thread-safe.
class Gate {
 public:
  // What background work may have in flight beside a waiting program.
  static constexpr std::uint64_t kTrickleBytes = 64 << 10;

  // A foreground call, for as long as it lasts.
  class Waiter {
   public:
    explicit Waiter(Gate& gate);
    Waiter(const Waiter&) = delete;
    Waiter& operator=(const Waiter&) = delete;
    ~Waiter();

   private:
    Gate& gate_;
  };

  // A background call that moves about `bytes` of `subject`, which must outlive it. The constructor
  // waits for its turn.
  class Transfer {
   public:
    Transfer(Gate& gate, const Fid& subject, std::uint64_t bytes);
    Transfer(const Transfer&) = delete;
    Transfer& operator=(const Transfer&) = delete;
    ~Transfer();

    // Waits until `bytes` more may move.
    void pace(std::uint64_t bytes);
    // With the gate locked: stops waiting if it is about `subject`.
    void hurry(const Fid& subject) { urgent_ = urgent_ || subject == subject_; }

   private:
    bool exempt() const { return urgent_ || gate_.lifted_ || gate_.stopped_; }

    Gate& gate_;
    const Fid& subject_;
    const std::uint64_t bytes_;
    std::uint64_t share_ = 0;
    bool urgent_ = false;
  };

  std::uint64_t rate_limit() const;
  void set_rate_limit(std::uint64_t bytes_per_second);
  // A program has come to wait for the transfers of `subject` that exist now.
  void hurry(const Fid& subject);
  // While the gate is lifted, and once it is stopped, no one waits.
  void set_lifted(bool lifted);
  void stop();

 private:
  using Instant = std::chrono::steady_clock::time_point;

  Instant yield_until(Instant now);

  mutable std::mutex mutex_;  // Guards all below, and the transfers.
  std::condition_variable changed_;
  std::set<Transfer*> transfers_;
  std::uint64_t rate_ = 0;
  std::uint64_t bytes_in_flight_ = 0;
  std::uint64_t shares_in_flight_ = 0;
  int waiters_ = 0;
  int pacing_ = 0;      // Transfers that wait in mid-call. They go before those not started.
  Instant pause_end_;   // Of the present or the last pause.
  Instant paid_until_;  // When the bytes moved so far are within the rate limit.
  bool lifted_ = false;
  bool stopped_ = false;
};

}  // namespace roamfs
