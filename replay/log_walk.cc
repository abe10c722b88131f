#include "replay/log_walk.h"

#include <algorithm>
#include <vector>

namespace roamfs::replay {

Result<> visit_records(Journal& journal, std::span<const Seq> records, const RecordVisitor& visit,
                       const std::function<Result<>()>& after_step) {
  Result<> outcome;
  while (outcome && !records.empty()) {
    const auto step = records.first(std::min(records.size(), kRecordsPerStep));
    records = records.subspan(step.size());
    outcome = journal.transact([&](Ledger& ledger) {
      for (const Seq seq : step) {
        if (const Record* record = ledger.record(seq)) visit(ledger, *record);
      }
    });
    if (outcome && after_step) outcome = after_step();
  }
  return outcome;
}

Result<> visit_log(Journal& journal, const RecordVisitor& visit,
                   const std::function<Result<>()>& after_step) {
  std::vector<Seq> log;
  const Result<> read = journal.transact([&](Ledger& ledger) { log = ledger.pending(); });
  return read ? visit_records(journal, log, visit, after_step) : read;
}

}  // namespace roamfs::replay
