// Opens files' bytes for reading, and notices when they are damaged.
#pragma once

#include <memory>
#include <string>

#include "roamfs/journal.h"
#include "venusd/cache/transaction.h"
#include "venusd/os/disk.h"

namespace roamfs {

class Cache;

// Thread-safe. Damaged unsent bytes are copied to the damage folder and give EBADMSG.
class Snapshots {
 public:
  Snapshots(Cache& cache, Disk& disk) : cache_(cache), disk_(disk) {}

  // The content's container. If that is damaged and the server has it, it is dropped: EAGAIN.
  Result<std::shared_ptr<File>> open_content(Transaction& txn, const Object& file);
  // Compares the bytes with their digest, if they have one.
  Result<> verify(ObjectId id, const Content& content, File& bytes);
  // As Journal::freeze if `steady`, else as Journal::peek.
  Result<Snapshot> take(ObjectId id, bool steady);

 private:
  Error set_aside(const std::string& path, const Content& content, File* bytes);
  Result<Snapshot> copy(const Snapshot& live);

  Cache& cache_;
  Disk& disk_;
};

}  // namespace roamfs
