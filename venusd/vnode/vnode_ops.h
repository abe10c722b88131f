// What a front end asks of the core, and what the core tells it.
#pragma once

#include <cstdint>
#include <limits>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "roamfs/byte_ranges.h"
#include "roamfs/clock.h"
#include "roamfs/file.h"
#include "roamfs/ids.h"
#include "roamfs/result.h"
#include "venusd/cache/revoker.h"
#include "venusd/state/caller.h"

namespace roamfs {

// What the caller may do with an object.
namespace may {
inline constexpr std::uint32_t kExecute = 1;  // For a directory: look names up.
inline constexpr std::uint32_t kWrite = 2;
inline constexpr std::uint32_t kRead = 4;
inline constexpr std::uint32_t kStat = 8;
}  // namespace may

// An object as one caller sees it. A name whose status was never cached looks like a regular file
// while offline, so the type of an id can change once, when the server is heard.
struct Node {
  ObjectId id = ObjectId::kNone;
  std::uint32_t mode = 0;  // Type and permission bits, as in stat(2).
  std::uint32_t links = 0;
  std::uint32_t uid = 0;
  std::uint32_t gid = 0;
  std::uint64_t size = 0;
  Timestamp mtime;
  // The container that an open would give without fetching, if any. While it stays the same, the
  // bytes have changed only through this machine's own writes.
  ContainerId container = ContainerId::kNone;
  std::uint32_t may = 0;
  bool read_only = false;  // Its volume is: a refused may::kWrite is EROFS, not EACCES.
  bool is_public = false;  // Every user may stat it and, if it is a directory, look names up in it.
  Duration lease{0};       // For how long all this may be reused for that caller, unless revoked.
};

// The meaning of a name.
struct Entry {
  std::optional<Node> node;  // Absent: there is no such name.
  Duration lease{0};         // Revoking the directory ends it.
};

// A change to a directory: the object it concerned, and the directories afterwards.
struct Changed {
  Node node;
  Node dir;
  std::optional<Node> to_dir;    // Rename.
  std::optional<Node> replaced;  // Rename.
};

// Where a file's bytes are. The front end reads and writes `file` itself, at the file's own
// offsets, and the size of `file` is the file's size. Outside the window it calls `widen` first.
struct Window {
  static constexpr std::uint64_t kEndless = std::numeric_limits<std::int64_t>::max();

  std::shared_ptr<File> file;
  std::uint64_t begin = 0;
  std::uint64_t read_end = kEndless;
  std::uint64_t write_end = 0;
};

struct OpenRequest {
  bool read = false;
  bool write = false;
  bool truncate = false;  // Implies `write`.
  bool execute = false;
  // The container that other opens of this object are using, if any. The core then keeps it in
  // place, so that they see the new writer's bytes. Opens of one object must not overlap.
  ContainerId in_use = ContainerId::kNone;
};

struct Opened {
  Node node;  // `node.container` names the content, for as long as this open lasts.
  Window window;
  // If set, later opens for reading by callers with a live Node may share this window unasked.
  bool reusable = false;
};

struct Created {
  Node dir;
  Opened opened;
};

struct SetAttrRequest {
  std::optional<std::uint32_t> mode;
  std::optional<std::uint32_t> uid;
  std::optional<std::uint32_t> gid;
  std::optional<std::uint64_t> size;
  std::optional<Timestamp> mtime;
  bool through_writer = false;              // ftruncate(2): the open was checked, and is enough.
  ContainerId in_use = ContainerId::kNone;  // As in OpenRequest.
};

struct FlushRequest {
  // The caller wrote bytes since the last flush, or may have through a mapping.
  bool written = false;
  bool durable = false;  // fsync(2).
  // If the front end knows them: all that any open has written to `container` since the last flush
  // with `written` succeeded. If a write ends during the flush, the front end reports its range
  // again with the next, and gives the container a new mtime, by which a crash would find it.
  std::optional<ByteRanges> ranges;
  ContainerId container = ContainerId::kNone;
};

struct DirEntry {
  std::string name;
  ObjectId id = ObjectId::kNone;
  std::uint8_t type = 0;  // A DT_ value.
};

struct DirListing {
  Node node;
  std::vector<DirEntry> entries;  // "." and ".." first.
};

struct FsUsage {
  std::uint64_t total_bytes = 0;
  std::uint64_t free_bytes = 0;
};

enum class LockLevel { kNone, kShared, kExclusive };

// The opens for writing that outlived the previous daemon.
struct HeldOpen {
  ObjectId id = ObjectId::kNone;
  std::uint32_t writers = 0;
};

// Thread-safe. A call may wait for a server, for a bounded time. Every call checks the caller's
// rights itself. A directory can appear under more than one name.
class VnodeOps {
 public:
  virtual ~VnodeOps() = default;

  // Call before any other. The revoker must stay alive until `detach`.
  virtual void attach(Revoker& revoker, std::span<const HeldOpen> held) = 0;
  virtual void detach() = 0;

  virtual Result<Entry> lookup(const Caller& caller, const Place& place) = 0;
  virtual Result<Node> getattr(const Caller& caller, ObjectId id) = 0;
  virtual Result<Node> setattr(const Caller& caller, ObjectId id, const SetAttrRequest& change) = 0;
  virtual Result<DirListing> list(const Caller& caller, ObjectId dir) = 0;
  virtual Result<std::string> readlink(const Caller& caller, ObjectId id) = 0;
  virtual Result<FsUsage> statfs(const Caller& caller, ObjectId id) = 0;

  // Makes the file and opens it for writing. EEXIST if the name is taken, and then the directory
  // is revoked.
  virtual Result<Created> create(const Caller& caller, const Place& place, std::uint32_t mode) = 0;
  virtual Result<Changed> mkdir(const Caller& caller, const Place& place, std::uint32_t mode) = 0;
  virtual Result<Changed> symlink(const Caller& caller, const Place& place,
                                  const std::string& text) = 0;
  virtual Result<Changed> link(const Caller& caller, const Place& place, ObjectId file) = 0;
  virtual Result<Changed> remove(const Caller& caller, const Place& place) = 0;
  virtual Result<Changed> rmdir(const Caller& caller, const Place& place) = 0;
  virtual Result<Changed> rename(const Caller& caller, const Place& from, const Place& to,
                                 bool replace) = 0;

  // While a file is open for writing, its size and mtime are those of its window's file.
  virtual Result<Opened> open(const Caller& caller, ObjectId id, const OpenRequest& request) = 0;
  // A window that holds `offset`, for an open of `container` by `caller`. It may hold less than
  // `length`, and its file may be another. It replaces the last window for all who share that
  // container, so no I/O through that one may be under way when `write` is set. A mapping needs
  // one window over the whole file: ask with offset 0 and length kEndless.
  virtual Result<Window> widen(const Caller& caller, ObjectId id, ContainerId container,
                               std::uint64_t offset, std::uint64_t length, bool write) = 0;
  // close(2) or fsync(2), as the caller that wrote. Its error is the program's. It may be left
  // out for a close if nothing was written or truncated. A durable flush takes any object, and on
  // the root it is sync(2), which covers what has been written to every open file.
  virtual Result<Node> flush(const Caller& caller, ObjectId id, const FlushRequest& request) = 0;
  // Ends one open for writing, after a last flush. Opens for reading need no end.
  virtual Result<Node> release(const Caller& caller, ObjectId id, const FlushRequest& last) = 0;

  // Sets the whole-file lock that this machine holds on the server: the strongest that any local
  // process has. Never waits for another holder: EAGAIN. Offline it always succeeds.
  // Before lowering it, flush what was written. While raising it, let no one write to the file,
  // since its bytes may be replaced with the last holder's.
  virtual Result<> set_lock(const Caller& caller, ObjectId id, LockLevel level) = 0;

  // These were used without asking. It decides what is evicted last.
  virtual void note_used(std::span<const ObjectId> objects) = 0;
  // The kernel has dropped an object whose last name was removed.
  virtual void forget(ObjectId id) = 0;
};

}  // namespace roamfs
