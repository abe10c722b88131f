// Shares the link between waiting programs and background work.
#pragma once

#include <cstdint>
#include <memory>

#include "roamfs/remote.h"

namespace roamfs {

struct TrafficOptions {
  std::uint64_t background_bytes_per_second = 0;  // Of file data. Zero: no limit.
};

// Two views of one Remote. Thread-safe.
class Traffic {
 public:
  // `servers` must outlive it.
  Traffic(Remote& servers, const TrafficOptions& options);
  ~Traffic();

  // For Seams::remote. Its calls never wait here.
  Remote& foreground();
  // For Seams::background. Its calls give way to foreground ones, and keep to the rate limit.
  Remote& background();

  std::uint64_t rate_limit() const;
  void set_rate_limit(std::uint64_t bytes_per_second);
  // A program now waits for the background transfers of `file` that are under way: free them.
  void hurry(const Fid& file);
  // From now on no call waits here. Call it first at a shutdown.
  void stop();

 private:
  struct Parts;
  std::unique_ptr<Parts> parts_;
};

}  // namespace roamfs
