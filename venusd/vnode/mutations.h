// The one way in which anything changes: a record is logged, and then sent if the mode says so.
#pragma once

#include <condition_variable>
#include <functional>
#include <mutex>
#include <set>

#include "venusd/vnode/context.h"

namespace roamfs {

// Thread-safe.
class Mutations {
 public:
  // Checks the change and returns its record, or an error and then changes nothing. A record with
  // no object means that there is nothing to log.
  using Builder = std::function<Result<Record>(Transaction&)>;

  explicit Mutations(const VnodeContext& context) : context_(context) {}

  // Whether a change would be on the server before its call returns.
  bool is_direct(const Standing& standing) const;
  // Refuses what cannot be changed at all: a read-only volume, one with no token for it now, or
  // anything once the cache's disk has failed.
  Result<> check_writable(Transaction& txn, const Standing& standing, const Object& object) const;

  // Success means that the server has the change, or that the log does. If `*check_versions` is
  // true once `build` has run, the record is replayed rather than sent as it is.
  Result<> apply(const Caller& caller, const Builder& build, const bool* check_versions = nullptr);
  // Replays the object's records and what they depend on, if the mode sends changes at all.
  void send_pending(ObjectId object);

 private:
  enum class Route { kNowhere, kAtOnce, kThroughReplay, kLater, kHeld, kRefused };
  struct Logged;

  Logged log(Transaction& txn, Record record, bool check_versions);
  void end_flight(Seq seq);
  Result<> send_at_once(const Logged& logged);
  Result<> send_through_replay(const Logged& logged);

  const VnodeContext& context_;
  std::mutex mutex_;  // Also taken inside a transaction.
  std::condition_variable sent_;
  std::set<Seq> in_flight_;
};

}  // namespace roamfs
