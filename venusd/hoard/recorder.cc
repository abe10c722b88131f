#include "venusd/hoard/recorder.h"

#include <algorithm>
#include <set>

#include "venusd/hoard/process.h"

namespace roamfs::hoard {

class Recorder::Tape final : public Hoard::Recording {
 public:
  Tape(Recorder& recorder, const Caller& owner) : recorder_(recorder), owner_(owner) {
    const std::lock_guard lock(recorder_.mutex_);
    recorder_.tapes_.push_back(this);
    recorder_.recording_ = true;
  }
  Tape(const Tape&) = delete;
  Tape& operator=(const Tape&) = delete;
  ~Tape() override {
    const std::lock_guard lock(recorder_.mutex_);
    std::erase(recorder_.tapes_, this);
    recorder_.recording_ = !recorder_.tapes_.empty();
  }

  // What a descendant did as another user would tell the owner that user's names.
  void note(const Caller& caller, ObjectId id) {
    if (caller.uid != owner_.uid || used_.contains(id)) return;
    if (descends_from(caller.pid, owner_.pid)) used_.insert(id);
  }

  Result<std::vector<HoardRule>> rules() override {
    std::unique_lock lock(recorder_.mutex_);
    const std::set<ObjectId> used = used_;
    lock.unlock();
    return recorder_.context_.core.cache().with(
        [&](Transaction& txn) -> Result<std::vector<HoardRule>> {
          std::vector<HoardRule> rules;
          for (const ObjectId id : used) {
            const Object* object = txn.find(id);
            if (object == nullptr || object->volume == VolumeKey::kNone) continue;
            const bool is_root = txn.last_place(id).dir == ObjectId::kNone;
            if (is_root || !txn.places(id).empty()) rules.push_back({txn.path(id), kPinned, false});
          }
          std::sort(rules.begin(), rules.end(),
                    [](const HoardRule& a, const HoardRule& b) { return a.path < b.path; });
          return rules;
        });
  }

 private:
  Recorder& recorder_;
  const Caller owner_;
  std::set<ObjectId> used_;
};

std::unique_ptr<Hoard::Recording> Recorder::record(const Caller& caller) {
  auto tape = std::make_unique<Tape>(*this, caller);
  context_.core.cache().revoke_all();
  return tape;
}

void Recorder::used(const Caller& caller, ObjectId id) {
  if (!recording_) return;
  const std::lock_guard lock(mutex_);
  for (Tape* tape : tapes_) tape->note(caller, id);
}

}  // namespace roamfs::hoard
