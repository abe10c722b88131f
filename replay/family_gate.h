// Keeps a family's records back until its rules let them go.
#pragma once

#include <map>
#include <mutex>
#include <optional>
#include <set>

#include "replay/family.h"

namespace roamfs::replay {

// One for each run. Thread-safe. The methods that take a Ledger are for use in a transaction.
class FamilyGate {
 public:
  // Absent if the record must wait for its family, which then counts as waiting.
  std::optional<Treatment> admit(Ledger& ledger, const Record& record);
  // The record was admitted, and found the server other than its family's rules had.
  void turn_back(Seq seq);

  std::set<Family> waiting();
  void release(const Family& family, const Batch& batch);
  void recall(Seq seq);
  // True if the record has been released and tried, and so is held or waits for another.
  bool was_released(Seq seq);
  // In how many rounds of this run a record of the family was turned back.
  std::size_t setbacks(const Family& family);

  // For use in a transaction. `begin_round` makes it forget what it has found.
  FamilyFinder& finder() { return finder_; }
  void begin_round(Ledger& ledger);

  // For checks that the rules need make only once in a run.
  void note_checked(ObjectId object);
  bool was_checked(ObjectId object);

 private:
  struct Pass {
    Family family;
    Treatment treatment;
    std::uint64_t generation = 0;
  };

  FamilyFinder finder_;  // The cache's lock guards it.
  std::mutex mutex_;     // Guards the rest.
  std::set<Family> waiting_;
  std::map<Seq, Pass> released_;
  std::set<ObjectId> checked_;
  int round_ = 0;
  std::map<Family, std::set<int>> setbacks_;
};

// As `send_records`, with the records of families sent by their rules. Those may send more records
// than were asked for, since a family goes as a whole.
Result<Summary> send_with_families(Session& session, std::vector<Seq> records,
                                   const Request& request);

}  // namespace roamfs::replay
