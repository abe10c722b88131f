// What the cache gives replay to send.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>

#include "roamfs/byte_ranges.h"
#include "roamfs/file.h"
#include "roamfs/ids.h"
#include "roamfs/status.h"

namespace roamfs {

// A file's content at one moment.
struct Snapshot {
  std::shared_ptr<File> file;
  std::uint64_t size = 0;
  std::uint64_t serial = 0;  // Tells the cache which moment.

  // The server's version `changed_from` differs from this content only as `changes` says.
  FileChanges changes = FileChanges::unknown();
  std::optional<Version> changed_from;
  ContainerId base = ContainerId::kNone;  // The bytes of that version, if the cache has them.

  bool has_callback = false;  // The server would have told us if the cached status were outdated.
  bool in_place = false;      // The file is locked, so it must keep its FID.
  bool durable = true;        // The server is to sync it to its disk, as for fsync(2).
};

}  // namespace roamfs
