// Appends an archive's records to this cache's log.
#pragma once

#include <map>
#include <set>

#include "venusd/cache/transaction.h"
#include "venusd/rescue/selection.h"

namespace roamfs::rescue {

// A file's imported bytes, in a container that no row names yet.
struct NewContent {
  ContainerId container = ContainerId::kNone;
  std::uint64_t size = 0;
  std::uint64_t digest = 0;
};

struct Graft {
  const Manifest& manifest;
  const Selection& selection;
  const std::set<ObjectId>& lost;
  const std::map<ObjectId, NewContent>& contents;
};

// Other users of this machine will see the records, so each needs the rights that the same change
// made here would. On a refusal nothing is appended.
Result<> append_graft(Transaction& txn, const Users& users, const Caller& caller,
                      const Graft& graft);

}  // namespace roamfs::rescue
