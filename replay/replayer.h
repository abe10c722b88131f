// Sends the log to the servers.
#pragma once

#include <atomic>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "roamfs/clock.h"
#include "roamfs/executor.h"
#include "roamfs/journal.h"
#include "roamfs/remote.h"
#include "roamfs/result.h"

namespace roamfs::replay {

// Takes work that has no place on the server.
class LocalOrphanage {
 public:
  virtual ~LocalOrphanage() = default;

  // Saves a copy that only `owner` can read, durably, and returns its full path. Saving the same
  // bytes under the same `path` again makes no second copy.
  virtual Result<std::string> adopt(Uid owner, const std::string& path, File& content) = 0;
};

struct Options {
  std::size_t width = 64;               // Records in flight at most.
  std::string orphanage = "orphanage";  // Below the root of the volume.
  std::string suffix_tag;               // If set, "name.<tag>.ren" instead of "name.ren".
  std::chrono::seconds clock_drift{120};
};

struct Progress {
  std::uint64_t records_done = 0;
  std::uint64_t records_total = 0;
  std::uint64_t bytes_done = 0;
  std::uint64_t bytes_total = 0;
};

// Which records a run sends. What they depend on is sent too.
struct Request {
  std::optional<ObjectId> under;                     // Only this object and what lies below it.
  std::optional<Timestamp> logged_by;                // Only records at least this old.
  bool dry_run = false;                              // Only look: change neither server nor log.
  const std::atomic<bool>* stop = nullptr;           // Once set, no further record is started.
  std::function<void(const Progress&)> on_progress;  // On any thread, one call at a time.
};

struct Summary {
  Progress sent;
  std::uint64_t records_left = 0;          // Of those requested.
  std::vector<std::string> conflict_keys;  // The notes that this run put on Shelf::kConflicts.
};

// Thread-safe. Runs take turns; `send_now` works beside them.
class Replayer {
 public:
  // All references must outlive it.
  Replayer(Journal& journal, Remote& remote, Clock& clock, Executor& executor,
           LocalOrphanage& local_orphanage, Options options);
  ~Replayer();

  // Fails only if the local disk does. A record that cannot be sent stays, with its cause.
  Result<Summary> run(const Request& request);

  // Connected mode: sends one claimed record that depends on no other, as it is, with no version
  // check and no new name, and ends the claim. On success the record is gone and the cache knows.
  // A refusal erases it, except a store, which stays and is held. After kUnreachable, kInDoubt or
  // kVolumeBusy it stays for `run`. With `durable`, the intent is synced before the call.
  Result<> send_now(Seq seq, bool durable);

 private:
  struct Parts;
  std::unique_ptr<Parts> parts_;
};

// True if `record`, were it appended now, would have to wait for a pending record.
bool must_wait(Ledger& ledger, const Record& record);

// Appends `record`, cancelling and folding what it makes needless. Returns kNone if it vanished
// too.
Seq append_optimised(Ledger& ledger, Record record);

// A program's use of a file while its server could not be asked.
struct OfflineUse {
  ObjectId object = ObjectId::kNone;
  Author author;
  Timestamp time;
  std::uint32_t pid = 0;
  std::string program;
};

// For the stale-read report. Only the first read of each version counts.
void note_offline_read(Ledger& ledger, const OfflineUse& use);
void note_offline_write(Ledger& ledger, const OfflineUse& use);
// Lookups, listings, readlinks and access checks are only counted.
void count_offline_lookups(Ledger& ledger, std::uint64_t count);

}  // namespace roamfs::replay
