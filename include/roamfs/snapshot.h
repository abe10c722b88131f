// What the cache gives replay to send.
#pragma once

#include <cstdint>
#include <memory>

#include "roamfs/file.h"

namespace roamfs {

// A file's content at one moment.
struct Snapshot {
  std::shared_ptr<File> file;
  std::uint64_t size = 0;
  std::uint64_t serial = 0;  // Tells the cache which moment.
};

}  // namespace roamfs
