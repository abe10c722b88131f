// Reads a long log in several transactions. Programs wait while one runs, and the cache keeps in
// memory all that it has looked at.
#pragma once

#include <cstddef>
#include <functional>
#include <span>

#include "roamfs/journal.h"

namespace roamfs::replay {

inline constexpr std::size_t kRecordsPerStep = 500;

using RecordVisitor = std::function<void(Ledger&, const Record&)>;

// Passes over the records that have left the log. `after_step` runs outside any transaction.
Result<> visit_records(Journal& journal, std::span<const Seq> records, const RecordVisitor& visit,
                       const std::function<Result<>()>& after_step = nullptr);

// The same for all that are pending when it begins.
Result<> visit_log(Journal& journal, const RecordVisitor& visit,
                   const std::function<Result<>()>& after_step = nullptr);

}  // namespace roamfs::replay
