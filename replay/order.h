// Which records must be sent before which. The graph is never built: its edges are read from the
// log when they are needed, so they stay right while programs and the optimiser change the log.
#pragma once

#include <optional>
#include <vector>

#include "replay/replayer.h"
#include "roamfs/journal.h"

namespace roamfs::replay {

// Earlier pending records that `record` waits for, directly. Its own Seq may be kNone: it then
// counts as the latest.
std::vector<Seq> prerequisites(Ledger& ledger, const Record& record);

// The records that `request` asks for and all that they wait for, in the order of the log.
std::vector<Seq> select_records(Ledger& ledger, const Request& request);

// The create that next takes the name of a file which `removal` removes, or null. The two are sent
// as one step where they can be, so that the name is never left empty.
const Record* replacement_of(Ledger& ledger, const Record& removal);

// The part of `list` that follows `seq`.
std::vector<Seq> later_than(Seq seq, std::vector<Seq> list);

// The name that `record` takes away from `object`, if it does.
std::optional<Place> name_lost(const Record& record, ObjectId object);

// `dir` and the directories above it, as programs see them: up to the root of its volume, or to the
// last one below `top`.
std::vector<ObjectId> ancestry(Ledger& ledger, ObjectId dir, ObjectId top = ObjectId::kNone);

// True if an attempt to send it was cut, and may have left something on the server to look for.
bool has_begun(const Record& record);
// The same, or it is a removal whose replacement has begun.
bool is_under_way(Ledger& ledger, const Record& record);

// True if no attempt was or is being made to send it, so that it may be cancelled.
bool is_untouched(Ledger& ledger, const Record& record);

}  // namespace roamfs::replay
