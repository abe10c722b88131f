// Undoes pending changes.
#pragma once

#include <string>
#include <vector>

#include "venusd/rescue/changes.h"

namespace roamfs {

// Undoes the changes that `pending_changes` gives for the same arguments, all of them or none, and
// returns them. It refuses, naming the path in the way, where that would take work from outside
// `path` or from another user (ENOTEMPTY, EACCES), and where a change is open for writing, is being
// sent or may have reached the server (EBUSY). With `dry_run` it only looks.
Result<std::vector<Change>> revert_changes(Cache& cache, Uid viewer, const std::string& path,
                                           bool dry_run = false);

}  // namespace roamfs
