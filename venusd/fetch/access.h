// What a user may do with a cached object. Pure: fetch its status first for a fresh answer.
#pragma once

#include "roamfs/status.h"
#include "venusd/cache/transaction.h"
#include "venusd/state/users.h"

namespace roamfs {

// Who `caller` is in the object's cell.
Identity identity_for(Transaction& txn, const Users& users, const Caller& caller,
                      const Object& object);

// The last known rights in a directory, or in the directory of anything else. A user whose rights
// were never seen has those of everyone. The owner of a file in a drop box may read and write it.
Rights rights_on(Transaction& txn, const Identity& who, const Object& object);

// The same for a file's bytes, which its owner's mode bits guard too.
bool may_read(Transaction& txn, const Identity& who, const Object& file);

}  // namespace roamfs
