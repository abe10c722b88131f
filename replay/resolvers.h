// Settling conflicts by merging: when the user asks, and at replay by the user's rules.
#pragma once

#include <string>

#include "replay/dispute.h"

namespace roamfs::replay {

// A clean three-way merge takes the name.
Result<std::string> merge_cleanly(Dispute& dispute);

// For a dry run: true if a rule would settle the conflict that `ours`, edited from `base`, would
// meet. The rule's program is run on copies, and what it prints is dropped.
bool would_be_resolved(Session& session, const report::Conflict& conflict, ObjectId ours,
                       ObjectId base);

// Tries the rules on the conflicts of `summary`, and moves those that they settle to `resolved`.
// Where a resolver fails, both versions stay and the report says why.
Result<> apply_resolver_rules(Session& session, Summary& summary);

}  // namespace roamfs::replay
