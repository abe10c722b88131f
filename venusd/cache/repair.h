// Makes cache and log consistent again after rows were lost. Nothing that may be unsent is deleted.
#pragma once

#include <string>
#include <vector>

#include "roamfs/clock.h"
#include "venusd/cache/transaction.h"
#include "venusd/os/disk.h"

namespace roamfs {

struct DamagedRecord {
  Seq seq = Seq::kNone;
  ObjectId object = ObjectId::kNone;
  std::string bytes;
};

// Drops damaged objects and what names them, and counts the containers anew. For a salvaged
// database, before the log is read.
void repair_tables(Transaction& txn, Disk& disk);

// Sets aside `damaged`, and records whose objects are gone. Logs again each new object and each
// unsent content that no record carries any more.
void repair_log(Transaction& txn, Disk& disk, Timestamp now,
                const std::vector<DamagedRecord>& damaged);

// Moves the containers that no row names to the damage folder.
void set_aside_strays(Transaction& txn, Disk& disk);

}  // namespace roamfs
