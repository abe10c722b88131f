#include "venusd/cache/revocations.h"

#include <algorithm>

namespace roamfs {
namespace {
thread_local const Revocations::Described* described_here = nullptr;
}

Revocations::Described::Described(std::vector<ObjectId> objects)
    : objects_(std::move(objects)), outer_(std::exchange(described_here, this)) {}

Revocations::Described::~Described() { described_here = outer_; }

void Revocations::set_revoker(Revoker* revoker) {
  const std::lock_guard lock(mutex_);
  revoker_ = revoker;
}

void Revocations::add_alias(ObjectId root, ObjectId mount) {
  const std::lock_guard lock(mutex_);
  aliases_.emplace(root, mount);
}

void Revocations::revoke_undescribed(std::span<const ObjectId> objects) {
  pass_on(objects, described_here);
}

void Revocations::revoke_all() {
  const std::lock_guard lock(mutex_);
  if (revoker_ != nullptr) revoker_->revoke_all();
}

void Revocations::pass_on(std::span<const ObjectId> objects, const Described* described) {
  if (objects.empty()) return;
  const std::lock_guard lock(mutex_);
  if (revoker_ == nullptr) return;
  std::vector<ObjectId> ids;
  for (const ObjectId id : objects) {
    auto alias = aliases_.lower_bound({id, ObjectId::kNone});
    if (alias == aliases_.end() || alias->first != id) ids.push_back(id);
    for (; alias != aliases_.end() && alias->first == id; ++alias) ids.push_back(alias->second);
  }
  if (described != nullptr) {
    for (const ObjectId id : described->objects()) std::erase(ids, id);
  }
  if (!ids.empty()) revoker_->revoke(ids);
}

}  // namespace roamfs
