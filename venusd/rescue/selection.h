// Which of an archive's records are still to be imported.
#pragma once

#include <map>
#include <set>
#include <string>
#include <vector>

#include "venusd/core/core.h"
#include "venusd/rescue/bundle.h"
#include "venusd/rescue/receipts.h"
#include "venusd/state/caller.h"

namespace roamfs::rescue {

// Stands for a version that is not known, so that replay compares bytes and keeps both.
inline constexpr Version kUnknownVersion{~std::uint64_t{0}, ~std::uint64_t{0}};

// Ids are the manifest's.
struct Selection {
  std::vector<Record> records;
  std::map<Seq, Receipt> receipts;  // With their digests filled in.
  std::set<ObjectId> to_make;
  std::map<ObjectId, ObjectId> made_before;  // New on the other machine, and already here.
  std::set<ObjectId> to_locate;              // All else that the records need.
  std::uint64_t known = 0;
  std::vector<std::string> problems;
};

// `own` is true for an archive that this cache exported.
Result<Selection> select_records(Ledger& ledger, const Users& users, const Caller& caller,
                                 const Bundle& bundle, bool own);

// Where the object was, for messages.
std::string shown_path(const Manifest& manifest, ObjectId id);

}  // namespace roamfs::rescue
