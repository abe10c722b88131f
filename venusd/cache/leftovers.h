// Records that are gone from the log, but that a power cut would bring back.
#pragma once

#include <set>

#include "roamfs/record.h"

namespace roamfs {

// Replay would take a later change of ours to the same object or name for someone else's. Such a
// change must therefore not reach the server before the next commit is durable. Not thread-safe.
class Leftovers {
 public:
  void erased(const Record& record) {
    if (record.seq >= first_uncommitted_) return;
    recent_.objects.insert({record.object, record.replaced});
    if (changes_names(record.op)) recent_.places.insert({record.at, record.to});
  }

  void committing(Seq next) {
    first_uncommitted_ = next;
    committed_.objects.merge(recent_.objects);
    committed_.places.merge(recent_.places);
    recent_ = {};
  }
  void commit_is_durable() { committed_ = {}; }

  bool mention(ObjectId id) const {
    return recent_.objects.contains(id) || committed_.objects.contains(id);
  }
  bool concern(const Record& record) const {
    return recent_.concern(record) || committed_.concern(record);
  }

 private:
  struct Touched {
    std::set<ObjectId> objects;
    std::set<Place> places;

    bool concern(const Record& record) const {
      const auto has = [&](ObjectId id) { return id != ObjectId::kNone && objects.contains(id); };
      if (has(record.object) || has(record.replaced) || places.contains(record.at)) return true;
      if (record.op == Op::kRename && places.contains(record.to)) return true;
      const auto inside = places.lower_bound({record.object, ""});
      return inside != places.end() && inside->dir == record.object;
    }
  };

  Seq first_uncommitted_ = Seq::kNone;
  Touched recent_;
  Touched committed_;  // Their erasure is committed, and not known to be durable yet.
};

}  // namespace roamfs
