// The servers' promises to report changes. They live in memory only, so after a restart nothing is
// trusted until the server has been asked.
//
// A break can overtake the reply that grants the promise, and so can a change of our own. So each
// call takes a ticket first, and its reply is weighed against what has happened since.
#pragma once

#include <cstdint>
#include <map>
#include <mutex>
#include <unordered_map>
#include <vector>

#include "roamfs/clock.h"
#include "roamfs/ids.h"

namespace roamfs {

struct Ticket {
  std::uint64_t serial = 0;
  Duration issued{0};
};

// Thread-safe. It never waits for the cache's lock.
class Promises {
 public:
  explicit Promises(Clock& clock) : clock_(clock) {}

  Ticket ticket();
  // The object has changed, here or elsewhere, since the ticket was issued.
  bool overtaken(const Ticket& ticket, const Fid& fid) const;
  // Does nothing if the promise was broken since the ticket was issued.
  void grant(const Ticket& ticket, const Fid& fid, ObjectId object, Duration length);
  // The promise on a directory now covers the rights that the same reply gave `who`.
  void cover_rights(const Ticket& ticket, const Fid& dir, const Author& who);
  // It covers the same users' rights as the promise on its parent does.
  void inherit_rights(const Fid& dir, const Fid& parent);

  // Zero if there is none.
  Duration left(const Fid& fid) const;
  Duration rights_left(const Fid& dir, const Author& who) const;

  void note_own_change(const Fid& fid);
  // These return the objects that had a promise.
  std::vector<ObjectId> break_one(const Fid& fid);
  std::vector<ObjectId> break_volume(const VolumeId& volume);
  void break_all();
  // A user's token has changed.
  void uncover_rights();
  // Frees the memory of those that have lapsed.
  void prune();

 private:
  struct Promise {
    ObjectId object = ObjectId::kNone;
    Duration ends{0};
  };
  struct Change {
    std::uint64_t last = 0;  // The serials of the last tickets before it.
    std::uint64_t last_break = 0;
  };
  struct OfVolume {
    std::unordered_map<std::uint64_t, Promise> promises;
    std::unordered_map<std::uint64_t, std::vector<Author>> covered;
    std::unordered_map<std::uint64_t, Change> changes;
    std::uint64_t last_break = 0;  // Of everything in it.
  };

  Change last_change(const Fid& fid) const;
  Change& new_change(const Fid& fid);
  Duration left_locked(const Fid& fid) const;

  Clock& clock_;
  mutable std::mutex mutex_;
  std::uint64_t serial_ = 0;
  std::uint64_t last_break_ = 0;
  std::uint64_t last_uncovering_ = 0;
  std::map<VolumeId, OfVolume> volumes_;
};

}  // namespace roamfs
