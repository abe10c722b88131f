// What hoarding tells its user. Paths are below the mount.
#pragma once

#include <atomic>
#include <cstdint>
#include <functional>
#include <string>
#include <vector>

#include "roamfs/clock.h"
#include "roamfs/ids.h"

namespace roamfs {

struct HoardProgress {
  bool surveying = true;  // The totals are still growing.
  std::uint64_t files_done = 0;
  std::uint64_t files_total = 0;
  std::uint64_t bytes_done = 0;
  std::uint64_t bytes_total = 0;
};

// For a call that may take long.
struct HoardWatch {
  const std::atomic<bool>* stop = nullptr;                // Once set, the call gives EINTR.
  std::function<void(const HoardProgress&)> on_progress;  // On any thread, one call at a time.
};

// Something that is wanted and would not be usable, or not current, offline.
struct Gap {
  enum class Type { kMissing, kOutdated };

  Type type = Type::kMissing;
  std::string path;
  std::uint64_t bytes = 0;
  std::string cause;  // Why it was not fetched, if that was tried.
};

// How much of what is wanted is here.
struct Coverage {
  static constexpr std::size_t kMaxGaps = 1000;

  std::uint64_t files = 0;  // Wanted, here or not.
  std::uint64_t bytes = 0;
  std::uint64_t files_fetched = 0;  // By this call.
  std::uint64_t bytes_fetched = 0;
  std::uint64_t missing = 0;
  std::uint64_t outdated = 0;
  std::uint64_t denied = 0;          // Closed to the user, and so no gap.
  std::uint64_t mounts_skipped = 0;  // Mount points that were not followed.
  std::vector<Gap> gaps;             // The first kMaxGaps, by path.

  bool complete() const { return missing == 0 && outdated == 0; }
};

struct Readiness {
  Coverage coverage;
  bool checked = true;  // False if a server was not asked, so that this is the last known state.
  std::uint64_t unsent_records = 0;
  std::vector<std::string> unsent_paths;  // The first Coverage::kMaxGaps.

  bool ready() const { return coverage.complete() && unsent_records == 0; }
};

// Something that a program wanted offline.
struct Miss {
  Uid user{};
  std::string path;
  std::string program;
  Timestamp time;  // The first time.
  bool fetched = false;
};

}  // namespace roamfs
