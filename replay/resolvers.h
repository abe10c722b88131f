// Settling conflicts by merging: when the user asks, and at replay by the user's rules.
#pragma once

#include <string>

#include "replay/dispute.h"

namespace roamfs::replay {

// A clean three-way merge takes the name.
Result<std::string> merge_cleanly(Dispute& dispute);

// Tries the rules on the conflicts of `summary`, and moves those that they settle to `resolved`.
// Where a resolver fails, both versions stay and the report says why.
Result<> apply_resolver_rules(Session& session, Summary& summary);

}  // namespace roamfs::replay
