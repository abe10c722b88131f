// What the cache knows only while it runs. Its lock guards all of it, and no rollback undoes any.
#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <optional>
#include <set>
#include <vector>

#include "roamfs/journal.h"
#include "venusd/cache/frozen_file.h"
#include "venusd/cache/leftovers.h"
#include "venusd/cache/promises.h"

namespace roamfs {

// The opens for writing of one file.
struct Writers {
  // The last has closed it, and the disk could not take the record of what was written.
  bool has_ended() const { return count == 0 && !adopted; }

  std::shared_ptr<File> file;  // The draft's container.
  std::uint32_t count = 0;
  Duration since{0};      // When the draft last parted from the content.
  std::uint64_t era = 0;  // Modes::era at the open or the last flush; 0 if that was deferred.
  bool mapped = false;    // For writing.
  std::set<std::uint32_t> processes;  // Those that have opened it, by id.
  // Who each opener was to the cell at the open, by uid and PAG. A later logout does not change it.
  std::map<std::pair<Uid, std::uint32_t>, Author> openers;
  // Content::edits after the last promotion. If the content has fewer, that step was undone.
  std::uint64_t promoted_edits = 0;
  std::uint32_t last_writer = 0;  // The process of Draft::author.
  bool adopted = false;           // Some opened it under the last daemon, and are not in `openers`.
  bool wanted_lock = false;       // A lock was asked for while it was open.
  // The last promotion took in writes that the front end has yet to report.
  bool is_ahead_of_reports = false;
  bool in_fsync = false;  // The latest flush was for fsync(2).
};

// A whole-file lock that a server has granted to this machine.
struct GrantedLock {
  // Set for an exclusive lock, which may guard any file that this user changes while it is held.
  std::optional<Uid> guards_work_of;
  std::set<ObjectId> changed;  // Under the lock. Their records are to be sent before it ends.
};

// A change of ours to a directory, or, with no version, what replay saw there.
struct OwnStep {
  std::optional<Version> after;
  std::vector<EntryEdit> edits;
};

// A call for a directory's entries, whose reply may be older than the steps told meanwhile.
struct ListingCall {
  ObjectId dir = ObjectId::kNone;
  Ticket ticket;
  std::vector<OwnStep> meanwhile;
};

struct Volatile {
  std::map<Seq, Ticket> claims;
  // Records that are being sent at once, and whether a commit has made them durable. If one has,
  // their intent must be made durable too, or a power cut would hide that they were sent.
  std::map<Seq, bool> direct;
  Leftovers leftovers;
  std::map<ObjectId, Writers> writers;
  std::map<ObjectId, GrantedLock> locked;
  std::map<ContainerId, std::weak_ptr<FrozenFile>> frozen;
  std::map<ObjectId, std::vector<Version>> early_steps;  // Told before the steps that precede them.
  std::map<ObjectId, Status> unlinked;                   // As fstat goes on showing them.
  std::vector<std::weak_ptr<ListingCall>> listing_calls;
  std::map<Place, ObjectId> diverted;  // See Ledger::divert.

  std::shared_ptr<FrozenFile> frozen_file(ContainerId id) {
    std::erase_if(frozen, [](const auto& entry) { return entry.second.expired(); });
    const auto found = frozen.find(id);
    return found == frozen.end() ? nullptr : found->second.lock();
  }
};

}  // namespace roamfs
