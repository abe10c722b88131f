#include "venusd/vnode/locked_data.h"

namespace roamfs {
namespace {

// Objects are sent one after another, so for more than this one parallel run is quicker, although
// it takes the user's other changes along.
constexpr std::size_t kMostSentSingly = 16;

void keep_fid(Transaction& txn, const Object& file) {
  if (file.content.edited() && !file.content.in_place) txn.edit(file.id).content.in_place = true;
}

}  // namespace

void LockedData::prepare(const Caller& caller, ObjectId file, LockLevel level) {
  if (context_.modes.chosen() == Mode::kFetchOnly) return;
  bool is_online = false;
  (void)context_.cache.update([&](Transaction& txn) {
    const Object* object = txn.find(file);
    if (object == nullptr || object->kind != Kind::kFile) return;
    is_online = standing_of(context_, txn, caller, *object).online();
    if (!is_online) return;
    // This holds even if the lock is refused: someone else then has it on this FID.
    keep_fid(txn, *object);
    if (object->draft) txn.memory().writers[file].wanted_lock = true;
  });
  if (is_online && level == LockLevel::kExclusive) mutations_.send_pending(file);
}

void LockedData::set_granted(ObjectId file, LockLevel level, Uid holder) {
  (void)context_.cache.update([&](Transaction& txn) {
    const Object* object = txn.find(file);
    if (level == LockLevel::kNone || object == nullptr) {
      txn.memory().locked.erase(file);
      return;
    }
    keep_fid(txn, *object);
    GrantedLock& lock = txn.memory().locked[file];
    lock.guards_work_of.reset();
    if (level != LockLevel::kExclusive) return;
    lock.guards_work_of = holder;
    lock.changed.insert(file);
  });
}

GrantedLock LockedData::unsent(ObjectId file) {
  GrantedLock left;
  (void)context_.cache.update([&](Transaction& txn) {
    const auto lock = txn.memory().locked.find(file);
    if (lock == txn.memory().locked.end()) return;
    std::erase_if(lock->second.changed, [&](ObjectId id) { return txn.records_about(id).empty(); });
    left = lock->second;
  });
  return left;
}

void LockedData::send(ObjectId file) {
  const GrantedLock lock = unsent(file);
  if (lock.changed.size() > kMostSentSingly && lock.guards_work_of) {
    context_.backlog.try_to_send_all(*lock.guards_work_of);
  } else {
    for (const ObjectId id : lock.changed) mutations_.send_pending(id);
  }
  // A power cut must not bring back a store over which the next holder has written since.
  if (lock.guards_work_of) (void)context_.cache.sync();
}

}  // namespace roamfs
