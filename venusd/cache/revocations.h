// Passes revocations on to the front end.
#pragma once

#include <mutex>
#include <set>
#include <span>
#include <utility>
#include <vector>

#include "roamfs/ids.h"
#include "venusd/cache/revoker.h"

namespace roamfs {

// Thread-safe.
class Revocations {
 public:
  // While one exists, what this thread's transactions change about `objects` is not revoked,
  // because the reply to the thread's request describes it.
  class Described {
   public:
    explicit Described(std::vector<ObjectId> objects);
    Described(const Described&) = delete;
    Described& operator=(const Described&) = delete;
    ~Described();

    void add(ObjectId id) { objects_.push_back(id); }
    std::span<const ObjectId> objects() const { return objects_; }

   private:
    std::vector<ObjectId> objects_;
    const Described* outer_;
  };

  // Once it returns, the last revoker is not in use. Null is allowed.
  void set_revoker(Revoker* revoker);
  // A front end knows the root of a volume by the ids of the mount points that lead to it.
  void add_alias(ObjectId root, ObjectId mount);

  void revoke(std::span<const ObjectId> objects) { pass_on(objects, nullptr); }
  void revoke_undescribed(std::span<const ObjectId> objects);
  void revoke_all();

 private:
  void pass_on(std::span<const ObjectId> objects, const Described* described);

  std::mutex mutex_;
  Revoker* revoker_ = nullptr;
  std::set<std::pair<ObjectId, ObjectId>> aliases_;
};

}  // namespace roamfs
