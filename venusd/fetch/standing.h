// Whether, and as whom, an object's server can be asked; and what to make of it if not.
#pragma once

#include <optional>
#include <string>

#include "venusd/cache/transaction.h"
#include "venusd/fetch/context.h"
#include "venusd/state/modes.h"
#include "venusd/state/users.h"

namespace roamfs {

// For what holds until it is revoked.
inline constexpr Duration kLongLease = std::chrono::hours(1);

struct Standing {
  Identity who;
  std::optional<Fid> fid;
  Reach reach = Reach::kOnline;

  bool online() const { return reach == Reach::kOnline; }
};

// Tells the user if a token is needed.
Standing standing_of(const FetchContext& context, Transaction& txn, const Caller& caller,
                     const Object& object);

// The error for something that is not cached. Hoarding hears of it. Not inside a transaction.
Error miss(const FetchContext& context, const Asker& asker, Reach reach, ObjectId id,
           const std::string& name = "");
// The same after a call that gave no verdict. Any other error is returned as it is.
Error miss(const FetchContext& context, const Asker& asker, const Error& failure, ObjectId id,
           const std::string& name = "");

}  // namespace roamfs
