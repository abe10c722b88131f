// Sends a set of records, in parallel wherever their order allows.
#pragma once

#include <unordered_set>
#include <vector>

#include "replay/replayer.h"
#include "replay/session.h"

namespace roamfs::replay {

// `records` are in the order of the log. Only `stop` and `on_progress` of `request` are used.
// Fills in the counts and the conflict keys.
Result<Summary> send_records(Session& session, const std::vector<Seq>& records,
                             const Request& request);

// What sending them would do. Fills in the counts and the plan.
Result<Summary> forecast_records(Session& session, const std::vector<Seq>& records,
                                 const Request& request);

// Tells the bytes that each record will send. A file's content counts once.
class Scales {
 public:
  std::uint64_t weigh(Ledger& ledger, const Record& record);

 private:
  std::unordered_set<ObjectId> weighed_;
};

}  // namespace roamfs::replay
