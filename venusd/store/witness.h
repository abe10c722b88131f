// Notices a database that has gone back in time.
#pragma once

#include <cstdint>
#include <memory>

#include "venusd/os/disk.h"

namespace roamfs {

// SQLite takes a damaged write-ahead log for one that a power cut left unfinished, and drops the
// rest of it silently. This file names a commit that is known to have been durable. It is not
// synced, so it may lag but never leads. Not thread-safe.
class Witness {
 public:
  explicit Witness(Disk& disk);

  bool saw_later_than(std::uint64_t generation) const;
  void saw(std::uint64_t generation);

 private:
  std::shared_ptr<File> file_;  // Null if it cannot be had.
};

}  // namespace roamfs
