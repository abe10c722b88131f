// Families: sets of files that a program treats as one, such as a database and its journal.
//
// This header has what the cache and the log must tell the families' rules. family.h has the rules.
#pragma once

#include <string_view>

#include "roamfs/journal.h"

namespace roamfs::replay {

// `name` without the suffix that makes it a companion of another file, such as "-wal".
std::string_view family_stem(std::string_view name);

// Call it when `record` is left in the log, also if the optimiser has folded it away. It keeps in
// the cache what the record's family needs to be sent whole. Only names that suggest a family are
// looked into, unless `is_thorough`.
void follow_family(Ledger& ledger, const Record& record, bool is_thorough = false);

// True if `record`, were it sent at once, could overtake unsent work of its family.
bool joins_unsent_family(Ledger& ledger, const Record& record);

bool has_unsent_families(Ledger& ledger);

// A listing shows that someone else has changed `place`, which meant `former` or kNone. Returns
// true if programs must go on seeing `former`, because it belongs with unsent work.
bool note_foreign_change(Ledger& ledger, const Place& place, ObjectId former);

}  // namespace roamfs::replay
