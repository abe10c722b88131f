// Files that are open for writing.
//
// Programs write straight to a container, at any time, so that container cannot be what a power
// cut falls back on. An open therefore gets a draft: an empty container if it truncates, else a
// copy. A flush makes the draft the file's content, and the clean content that it replaces becomes
// the base. If readers are using the container, it is the draft and the copy takes its place. Only
// a file too large to copy is written in place from the start, after the database says so durably.
//
// All the opens of a file share its draft, which is always in one of these states:
//
//   From                  Event                          To
//   no draft              open                           kLogged, or kChanged if it truncates
//   kLogged               a write, resize, set_mtime     kChanged
//   kChanged              promote                        kLogged, with a store in the log
//   kLogged               refill begins                  kRefilling
//   kRefilling            refill ends, or backs out      kLogged
//   any                   the last release, abandon      no draft
//
// The daemon does not see a write, so it tells that transition by the container's size and mtime.
// The front end reports who wrote, and which ranges, with the flush that follows.
#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <optional>

#include "roamfs/byte_ranges.h"
#include "roamfs/record.h"
#include "venusd/cache/transaction.h"
#include "venusd/store/containers.h"

namespace roamfs {

class Cache;

struct DraftRequest {
  Author author;
  bool truncate = false;
  ContainerId in_use = ContainerId::kNone;  // By readers, who must see what is written.
  std::uint64_t era = 0;  // As in Writers. With 0, the server may not hear of it for long.
};

// Thread-safe, but calls about one file must not overlap.
class Drafts {
 public:
  Drafts(Cache& cache, Clock& clock) : cache_(cache), clock_(clock) {}

  // Adds a writer. Unless it truncates, the content must be whole: EAGAIN.
  Result<> open(ObjectId id, const DraftRequest& request);
  // The first writer of a file that was just made.
  void open_new(Transaction& txn, Object& file, const Container& empty,
                const DraftRequest& request);
  Result<> resize(ObjectId id, std::uint64_t size);
  Result<> set_mtime(Transaction& txn, ObjectId id, Timestamp mtime);
  // Makes room for the draft to grow to `size` at least, and returns how far it may. ENOSPC.
  Result<std::uint64_t> reserve(Transaction& txn, ObjectId id, std::uint64_t size);

  // Whether the draft is known to differ from what the log has.
  static bool modified(Transaction& txn, const Object& file);
  // The next store is the work of this author and process.
  static void note_writer(Transaction& txn, ObjectId id, const Author& author,
                          std::uint32_t process);
  // Makes the draft the content, and returns the store that the caller must log. `written` covers
  // all writes since the last time. Without it the draft is compared with the content where that
  // can be done, and if nothing turns out to have changed, the record has no object.
  Result<Record> promote(Transaction& txn, ObjectId id, const std::optional<ByteRanges>& written);

  // True if the file is open for writing, and nothing was written that the server lacks.
  static bool can_refill(Transaction& txn, const Object* file);
  // Replaces the bytes of an unmodified draft with `latest`, the server's later version. It does
  // nothing if a writer has come first. It takes `latest` over, whether it succeeds or not.
  Result<> refill(ObjectId id, const Container& latest, const Status& status);
  // Takes a writer away. If it is the last, what was not promoted is given up, as after an open
  // that failed. With `keep_changes` it is left for `log_ended` instead.
  Result<> release(ObjectId id, bool keep_changes = false);
  // Logs and closes the drafts that were kept after their last writer had gone.
  void log_ended(Transaction& txn);
  // Takes all writers away, and gives up what was not promoted.
  static void abandon(Transaction& txn, ObjectId id);

  // Gives a file that no one has open unsent bytes from a new container, as an import does. The
  // caller logs the create or the store.
  static void give_content(Transaction& txn, Object& file, ContainerId container,
                           std::uint64_t size, const Author& author);

  // Once a second, before a sync.
  void age(Transaction& txn);
  // Before the sync for sync(2): what has been written to any draft is to survive a power cut.
  static void settle_all(Transaction& txn);
  // At the start: logs what was written to drafts. Within the same boot, they stay open until
  // `adopt` has said how many writers outlived the last process.
  void recover(Transaction& txn, bool same_boot);
  Result<> adopt(const std::map<ObjectId, std::uint32_t>& writers);
  // After a step was undone: the writers in memory are again those that the rows name.
  static void resynchronise(Transaction& txn);

 private:
  struct Plan;

  Result<Plan> plan(Transaction& txn, ObjectId id, const DraftRequest& request);
  Result<> begin(Transaction& txn, ObjectId id, const DraftRequest& request, const Plan& plan,
                 const Container& extra);
  Result<> part_from_content(ObjectId id);
  void recover_one(Transaction& txn, ObjectId id, bool same_boot);
  static void close(Transaction& txn, ObjectId id);

  Cache& cache_;
  Clock& clock_;
};

}  // namespace roamfs
