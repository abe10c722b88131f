// What is waiting for a user: records in the log, and conflicts to look at.
#pragma once

#include <vector>

#include "roamfs/control.pb.h"
#include "roamfs/journal.h"
#include "roamfs/report.pb.h"
#include "roamfs/result.h"
#include "venusd/control/call.h"

namespace roamfs::control {

// Each takes what the caller may see, at or below the target's path.
Result<Pending> count_pending(const Call& call, const Target& target);
Result<std::vector<report::Conflict>> open_conflicts(const Call& call, const Target& target);

// The target's object. For a path that was removed or renamed away here, the one that it named.
Result<ObjectId> pending_object(const Call& call, const Target& target);

LogRecord record_info(const Call& call, Ledger& ledger, const Record& record);

// Counts one more held change, and notes its cause if that is new.
void note_held(Pending& pending, const Error& cause);

}  // namespace roamfs::control
