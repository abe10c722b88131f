// Notes what programs use while no server can be asked, for the stale-read report.
#pragma once

#include <atomic>
#include <bitset>
#include <cstdint>
#include <functional>
#include <string>

#include "venusd/vnode/context.h"

namespace roamfs {

// Thread-safe.
class OfflineUses {
 public:
  using ProgramName = std::function<std::string(std::uint32_t pid)>;

  OfflineUses(Clock& clock, ProgramName program_name)
      : clock_(clock), program_name_(std::move(program_name)) {}

  // These do nothing online.
  void opened(Transaction& txn, const Caller& caller, const Standing& standing, ObjectId file,
              bool read, bool write);
  void looked(const Standing& standing) { lookups_ += standing.online() ? 0 : 1; }

  void save(Transaction& txn);

 private:
  Clock& clock_;
  const ProgramName program_name_;
  std::atomic<std::uint64_t> lookups_ = 0;
  // The processes whose writes a report might name, by the low bits of their ids. The cache's lock
  // guards it.
  std::bitset<1 << 16> readers_;
};

}  // namespace roamfs
