// Sends the log to the servers.
#pragma once

#include <atomic>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "roamfs/clock.h"
#include "roamfs/executor.h"
#include "roamfs/journal.h"
#include "roamfs/remote.h"
#include "roamfs/result.h"

namespace roamfs::replay {

class Programs;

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
  std::string orphanage = "orphanage";  // Below the root of the volume. Empty: always local.
  std::string suffix_tag;               // If set, "name.<tag>.ren" instead of "name.ren".
  std::chrono::seconds clock_drift{120};
  bool merge_directories = true;  // Those that both sides made, where that is safe.
  Programs* programs = nullptr;   // Runs merges. It must outlive the Replayer.
  std::string merge_program = "/usr/bin/diff3";
  std::chrono::seconds resolver_limit{30};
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
  std::optional<Uid> author;                         // Only this user's.
  bool dry_run = false;                              // Only look: change neither server nor log.
  const std::atomic<bool>* stop = nullptr;           // Once set, no further record is started.
  std::function<void(const Progress&)> on_progress;  // On any thread, one call at a time.
  Remote* via = nullptr;                             // If set, the run uses this Remote.
};

// What a dry run expects of one record.
struct Forecast {
  Seq seq = Seq::kNone;
  Op op = Op::kStore;
  Uid uid{};
  std::string path;                    // Below the mount.
  std::uint64_t bytes = 0;             // To be sent.
  std::vector<std::string> conflicts;  // Serialised report::Conflicts. None for plain success.
  std::optional<Error> held;           // Why it could not be sent now.
};

// A conflict that a resolver rule settled.
struct Resolved {
  Uid uid{};
  std::string path;
  std::string how;  // A phrase: "merged", "renumbered as 1236".
};

struct Summary {
  Progress sent;
  std::uint64_t records_left = 0;          // Of those requested.
  std::vector<std::string> conflict_keys;  // The notes that this run put on Shelf::kConflicts.
  std::vector<std::string> stale_keys;     // And on Shelf::kStaleReads.
  std::vector<Resolved> resolved;
  std::vector<Forecast> plan;  // Dry run only, in the order of the log.
};

// How to settle a conflict.
enum class Choice {
  kMine,     // Ours takes the name. An orphan moves back; a removal that was held off is done.
  kTheirs,   // Ours is removed.
  kBoth,     // Everything stays as it is.
  kMerge,    // A clean three-way merge takes the name. Two directories are joined.
  kContent,  // The caller's content takes the name. A local orphan moves back this way.
};

// The versions of a file in conflict, in files without names. Null where there is none.
struct Sides {
  std::shared_ptr<File> base;
  std::shared_ptr<File> ours;
  std::shared_ptr<File> theirs;
};

// Thread-safe. Runs may overlap, and `send_now` works beside them.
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

  // Fetches the sides of a conflict, as its author. Theirs then counts as seen.
  Result<Sides> inspect(const std::string& key);
  // Settles a conflict, as its author, and returns a phrase that says what was done. Gives EAGAIN,
  // and changes no file, if theirs has changed since it was last seen and would be lost.
  Result<std::string> resolve(const std::string& key, Choice choice, File* content = nullptr);

 private:
  struct Parts;
  std::unique_ptr<Parts> parts_;
};

// True if `record`, were it appended now, would have to wait for a pending record.
bool must_wait(Ledger& ledger, const Record& record);

// True if a run has work even with an empty log: reads to check, or directory mtimes to set.
bool has_chores(Ledger& ledger);

// True for the hidden names under which replay stages files on a server.
bool is_staging_name(std::string_view name);

// Appends `record`, cancelling and folding what it makes needless. Returns the record that now
// stands for it, or kNone if it vanished too.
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
