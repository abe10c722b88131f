// The reports that replay keeps, and the rules that settle conflicts without being asked.
// Callers decide who may see what: each report carries its user's uid.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "roamfs/journal.h"
#include "roamfs/report.pb.h"
#include "roamfs/result.h"

namespace roamfs::replay {

// By path. A note that cannot be read is left on its shelf, and listed with only key and cause.
std::vector<report::Conflict> conflicts(Ledger& ledger);
std::optional<report::Conflict> find_conflict(Ledger& ledger, const std::string& key);
// Drops the report and its kept base. No file changes.
void forget_conflict(Ledger& ledger, const std::string& key);
// The options of `afs resolve` that can settle it, without their dashes.
std::vector<std::string> choices_for(const report::Conflict& conflict);

// By path.
std::vector<report::StaleRead> stale_reads(Ledger& ledger);
void forget_stale_read(Ledger& ledger, const std::string& key);
// Lookups, listings, readlinks and access checks that were answered offline.
std::uint64_t offline_lookups(Ledger& ledger);

// What happened, and for a conflict what to do next, in one line that is safe for a terminal.
// `mount` is put before the paths.
std::string describe(const report::Conflict& conflict, const std::string& mount);
std::string describe(const report::StaleRead& read, const std::string& mount);

// None until the user sets some. Setting gives EINVAL, and changes nothing, if a rule cannot work.
report::ResolverRules resolver_rules(Ledger& ledger, Uid user);
Result<> set_resolver_rules(Ledger& ledger, Uid user, report::ResolverRules rules);

}  // namespace roamfs::replay
