// What this cache remembers so that no exported record takes effect twice.
#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include "roamfs/journal.h"

namespace roamfs::rescue {

// What became of one record of an archive.
struct Receipt {
  Seq seq = Seq::kNone;               // In this cache's log.
  ObjectId object = ObjectId::kNone;  // In this cache.
  std::uint64_t names = 0;            // Digests of the names and of the content that it had.
  std::uint64_t content = 0;
};

// A view of Shelf::kImports for one user and one exporting cache. It lasts as long as the Ledger.
class Receipts {
 public:
  Receipts(Ledger& ledger, Uid importer, const std::string& client);

  // Absent if the record was never imported, or was reverted since.
  std::optional<Receipt> find(Seq foreign);
  void add(Seq foreign, const Receipt& receipt);
  // The object that an import made for one that was new on the other machine, or kNone.
  ObjectId made_for(ObjectId foreign);
  void add_made(ObjectId foreign, ObjectId local);

 private:
  Ledger& ledger_;
  const std::string prefix_;
};

// Reverted work may be imported again, also on the machine that exported it.
void note_reverted(Ledger& ledger, const Record& record);
bool was_reverted(Ledger& ledger, ObjectId object, Seq seq);

}  // namespace roamfs::rescue
