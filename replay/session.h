// What the jobs that send records have in common.
#pragma once

#include <condition_variable>
#include <cstdint>
#include <map>
#include <mutex>
#include <optional>
#include <set>
#include <string>
#include <thread>
#include <vector>

#include "replay/calls.h"
#include "replay/family_gate.h"
#include "replay/replayer.h"
#include "replay/survey.h"

namespace roamfs::replay {

// The records that some thread is sending. Thread-safe.
class InFlight {
 public:
  // Holds a record while it lives. It first waits for any other thread that holds it.
  class Turn {
   public:
    Turn(InFlight& all, Seq seq);
    Turn(const Turn&) = delete;
    ~Turn();

   private:
    InFlight& all_;
    Seq seq_;  // kNone if this thread held it already.
  };

 private:
  std::mutex mutex_;
  std::condition_variable ended_;
  std::map<Seq, std::thread::id> holders_;
};

// Other laptops' claims that have outlasted a wait, and are not waited for again. Thread-safe.
class StaleClaims {
 public:
  void add(const std::string& name) {
    const std::lock_guard lock(mutex_);
    names_.insert(name);
  }
  bool contains(const std::string& name) {
    const std::lock_guard lock(mutex_);
    return names_.contains(name);
  }

 private:
  std::mutex mutex_;
  std::set<std::string> names_;
};

// What all jobs of a Replayer share.
struct Shared {
  Journal& journal;
  Clock& clock;
  Executor& executor;
  LocalOrphanage& local_orphanage;
  Options options;
  std::string client_id = journal.client_id();
  Survey survey{client_id};
  StaleClaims stale_claims;
  InFlight in_flight;
};

// What the jobs of one run share. Thread-safe.
class Session {
 public:
  Session(Shared& parts, Remote& via) : shared(parts), remote(via) {}

  // Asks in bulk for the statuses that these records will need.
  Result<> prefetch(const std::vector<Seq>& records);
  std::optional<Status> take_prefetched(Uid user, const Fid& fid);
  // Empty if the cell does not know the id.
  Result<std::string> user_name(const std::string& cell, std::uint32_t id);
  // After a call has ended with kVolumeBusy: finds out whether that holds for the whole volume. If
  // so the run gives it up, or each of its records would wait as long.
  void probe_volume(const Author& who, const Fid& root);
  bool has_given_up(const VolumeId& volume);

  // A record that is held is not tried again in the same run.
  void note_held(Seq seq);
  bool was_held(Seq seq);

  // Starts a report. `theirs` tells when the other side changed it and, of a file, who did.
  report::Conflict new_conflict(const Author& author, const VolumeId& volume,
                                const std::optional<Status>& theirs);

  Shared& shared;
  Remote& remote;
  // The user is settling a conflict, and means the names as they are: neither a family's rules nor
  // a claim that another laptop has left behind stands in the way.
  bool is_settling = false;
  FamilyGate families;

  // Held while the orphanage is prepared. Guards `orphan_dirs`: by user and former directory.
  std::mutex orphanage_mutex;
  std::map<std::pair<Uid, ObjectId>, std::optional<Site>> orphan_dirs;

 private:
  std::mutex mutex_;  // Guards the rest.
  std::map<std::pair<Uid, Fid>, Status> prefetched_;
  std::map<std::pair<std::string, std::uint32_t>, std::string> user_names_;
  std::set<VolumeId> given_up_;
  std::set<Seq> held_;
};

}  // namespace roamfs::replay
