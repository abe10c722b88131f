// Disk space that is held back for the database.
#pragma once

#include <cstdint>

#include "venusd/os/disk.h"

namespace roamfs {

// On a full disk, work that was accepted must still be committed, and replay must still write its
// intents, or nothing could ever leave the cache. Not thread-safe.
class Reserve {
 public:
  Reserve(Disk& disk, std::uint64_t bytes) : disk_(disk), bytes_(bytes) {}

  // Takes the space if the disk has that much to spare, and gives some back if it is nearly full.
  void adjust();
  // Gives half of it back to the disk. False if there was nothing to give.
  bool spend();
  // What the disk has free for new work, which never gets what was given back.
  std::uint64_t spare_bytes();

 private:
  Disk& disk_;
  const std::uint64_t bytes_;
  bool whole_ = false;
  bool spent_ = false;
};

}  // namespace roamfs
