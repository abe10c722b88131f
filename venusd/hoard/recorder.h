// Notes what a command uses.
#pragma once

#include <atomic>
#include <memory>
#include <mutex>
#include <vector>

#include "venusd/hoard/context.h"

namespace roamfs::hoard {

// Thread-safe. It must outlive its recordings.
class Recorder {
 public:
  explicit Recorder(const Context& context) : context_(context) {}

  std::unique_ptr<Hoard::Recording> record(const Caller& caller);
  bool recording() const { return recording_; }
  void used(const Caller& caller, ObjectId id);

 private:
  class Tape;

  const Context& context_;
  std::atomic<bool> recording_ = false;
  std::mutex mutex_;  // Guards the tapes too.
  std::vector<Tape*> tapes_;
};

}  // namespace roamfs::hoard
