// What programs wanted while its server could not be asked.
#pragma once

#include <map>
#include <mutex>
#include <optional>
#include <string>
#include <vector>

#include "venusd/hoard/context.h"

namespace roamfs::hoard {

// Thread-safe.
class MissBook {
 public:
  // For each user. Beyond it, fetched misses make way for new ones.
  static constexpr std::size_t kMaxMisses = 10'000;

  explicit MissBook(const Context& context) : context_(context) {}

  // As UseObserver::missed.
  Result<> note(const Caller& caller, ObjectId id, const std::string& name);
  // Everyone's if `user` is absent. Oldest first.
  Result<std::vector<Miss>> list(std::optional<Uid> user);
  Result<> clear(std::optional<Uid> user);
  // Fetches what `caller.uid` missed, as far as the servers can be asked.
  Result<> fetch(const Caller& caller);

 private:
  bool make_way(Transaction& txn, Uid user);

  const Context& context_;
  // Guarded by the transaction. How many more notes can be put before the shelf is counted again.
  std::map<Uid, std::size_t> room_;
  std::map<Uid, Duration> counted_at_;
};

}  // namespace roamfs::hoard
