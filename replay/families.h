// Families: sets of files that a program treats as one, such as a database and its journal.
//
// This header has what the cache and the log must tell the families' rules. family.h has the rules.
#pragma once

#include <optional>
#include <set>
#include <string_view>
#include <utility>
#include <vector>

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

// What undoing some records means for the other records of their families.
struct FamilyUndo {
  std::vector<Seq> along;  // They are undone too.
  // A record that is to be undone, and one that would stay and cannot do without it.
  std::optional<std::pair<Seq, Seq>> obstacle;
};
FamilyUndo weigh_undo(Ledger& ledger, const std::set<Seq>& undone);

// A listing shows that someone else has changed `place`, which meant `former` or kNone. Returns
// true if programs must go on seeing `former`, because it belongs with unsent work.
bool note_foreign_change(Ledger& ledger, const Place& place, ObjectId former);

}  // namespace roamfs::replay
