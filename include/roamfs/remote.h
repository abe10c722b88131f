// The seam for file servers. Nothing above it knows the protocol.
#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <vector>

#include "roamfs/file.h"
#include "roamfs/ids.h"
#include "roamfs/result.h"
#include "roamfs/status.h"

namespace roamfs {

// The errors of a Remote that say nothing about the object. All others are a server's answer about
// it, with their POSIX meaning, and then nothing was changed. That excepts a store, which EDQUOT
// or ENOSPC may cut short.
namespace remote_error {
inline constexpr int kUnreachable = ENETDOWN;  // Nothing was sent.
inline constexpr int kInDoubt = ETIMEDOUT;     // No reply. It may have happened, or part of it.
inline constexpr int kNoToken = EKEYEXPIRED;   // The author's token is missing, expired or refused.
inline constexpr int kVolumeBusy = EBUSY;  // Offline, moving or being salvaged. Nothing changed.
// These two are answers, and the only ones that mean "deleted".
inline constexpr int kObjectGone = ESTALE;
inline constexpr int kVolumeGone = ENODEV;

// True if no server gave a verdict, so that the same call may succeed later.
constexpr bool is_transient(int code) {
  return code == kUnreachable || code == kInDoubt || code == kNoToken || code == kVolumeBusy;
}
}  // namespace remote_error

struct RemoteEntry {
  std::string name;
  std::uint64_t file = 0;  // Fid::file, in the directory's volume.
  bool is_directory = false;
};

struct Listing {
  Status status;
  std::vector<RemoteEntry> entries;  // Without "." and "..".
};

struct LinkText {
  Status status;
  std::string text;
};

// A new name: the object that it names, and its directory afterwards.
struct Made {
  Fid fid;
  Status status;
  Status dir;
};

struct Renamed {
  Status from_dir;
  Status to_dir;
};

// Cut the file to at most `file_size`, then write `length` bytes at `offset`.
struct StoreRange {
  std::uint64_t offset = 0;
  std::uint64_t length = 0;
  std::uint64_t file_size = 0;
  bool durable = true;  // Asks the server to sync the file to its disk before it replies.

  static StoreRange whole(std::uint64_t size) { return {0, size, size}; }
};

struct VolumeInfo {
  Fid root;
  std::string name;
  bool read_only = false;
};

struct VolumeUsage {
  std::string name;
  std::uint64_t quota_bytes = 0;  // Zero: no limit.
  std::uint64_t used_bytes = 0;
  std::uint64_t partition_bytes = 0;
  std::uint64_t partition_free_bytes = 0;
};

// A name at the top of the mount.
struct RootEntry {
  std::string name;
  Kind kind = Kind::kMountPoint;  // Or kSymlink, for an alias.
  std::string text;
};

struct AclEntry {
  std::string name;
  Rights rights = 0;
};

struct Acl {
  std::vector<AclEntry> granted;
  std::vector<AclEntry> denied;
};

enum class LockRequest { kShared, kExclusive, kRenew, kRelease };

// Called on the back end's threads, perhaps during a call to it. Must not wait for a Remote call.
class RemoteObserver {
 public:
  virtual ~RemoteObserver() = default;

  virtual void promise_broken(const Fid& fid) = 0;
  virtual void volume_promises_broken(const VolumeId& volume) = 0;
  // Either way, all promises for the volume are void.
  virtual void reachability_changed(const VolumeId& volume, bool reachable) = 0;
};

// Thread-safe. Every call blocks for a bounded time, and a change is never sent twice.
// The caller's own change breaks no promise to it, and a deleted object breaks only its parent's.
class Remote {
 public:
  virtual ~Remote() = default;

  // How many objects `statuses` asks about in one round trip.
  static constexpr std::size_t kStatusBatch = 50;

  // The name space. `roots` contacts no one; `find_root` may ask DNS, and gives ENOENT.
  virtual std::vector<RootEntry> roots() = 0;
  virtual Result<RootEntry> find_root(const std::string& name) = 0;
  // Follows the text of a mount point that lies in `from`, or at the top of the mount if null.
  virtual Result<VolumeInfo> resolve_mount(const VolumeInfo* from, const std::string& text) = 0;

  // Reading.
  virtual Result<Status> status(const Author& who, const Fid& fid) = 0;
  // One result for each of at most kStatusBatch `files`, in order.
  virtual Result<std::vector<Result<Status>>> statuses(const Author& who, const VolumeId& volume,
                                                       std::span<const std::uint64_t> files) = 0;
  virtual Result<Listing> list(const Author& who, const Fid& dir) = 0;
  virtual Result<LinkText> read_link(const Author& who, const Fid& fid) = 0;
  // Copies up to `length` bytes to the same offset of `into`. They are of the version returned.
  virtual Result<Status> read(const Author& who, const Fid& fid, std::uint64_t offset,
                              std::uint64_t length, File& into) = 0;

  // Changing. None is conditional, except that a new name fails with EEXIST if it is taken.
  // A store works in place and is one step of the version, even if it is empty or cut short.
  virtual Result<Status> store(const Author& who, const Fid& fid, File& from,
                               const StoreRange& range, const AttrChange& attrs) = 0;
  virtual Result<Status> set_attributes(const Author& who, const Fid& fid,
                                        const AttrChange& attrs) = 0;
  // Each of these is one step of the version of each directory that it changes.
  virtual Result<Made> create(const Author& who, const Fid& dir, const std::string& name,
                              const AttrChange& attrs) = 0;
  virtual Result<Made> make_dir(const Author& who, const Fid& dir, const std::string& name,
                                const AttrChange& attrs) = 0;
  // Makes a mount point if `attrs.mode` has no execute bit.
  virtual Result<Made> symlink(const Author& who, const Fid& dir, const std::string& name,
                               const std::string& text, const AttrChange& attrs) = 0;
  virtual Result<Made> link(const Author& who, const Fid& dir, const std::string& name,
                            const Fid& file) = 0;
  // These return the directory's status. A directory with entries gives ENOTEMPTY.
  virtual Result<Status> remove(const Author& who, const Fid& dir, const std::string& name) = 0;
  virtual Result<Status> remove_dir(const Author& who, const Fid& dir, const std::string& name) = 0;
  // Replaces the target silently. A move into itself gives ELOOP.
  virtual Result<Renamed> rename(const Author& who, const Fid& from_dir,
                                 const std::string& from_name, const Fid& to_dir,
                                 const std::string& to_name) = 0;

  // Whole-file advisory locks, which lapse unless renewed. A lock held elsewhere gives EAGAIN.
  virtual Result<> lock(const Author& who, const Fid& fid, LockRequest request) = 0;
  virtual Result<Acl> acl(const Author& who, const Fid& dir) = 0;
  virtual Result<> set_acl(const Author& who, const Fid& dir, const Acl& acl) = 0;
  virtual Result<VolumeUsage> usage(const Author& who, const VolumeId& volume) = 0;
  // The name behind Status::owner or Status::last_writer.
  virtual Result<std::string> user_name(const std::string& cell, std::uint32_t id) = 0;

  // The rest contacts no one and never waits.
  // False if `who` is named and has no live token for the cell.
  virtual bool has_token(const Author& who, const std::string& cell) = 0;
  // False while calls for the volume would give kUnreachable at once.
  virtual bool reachable(const VolumeId& volume) = 0;
  // While disabled, no packet leaves and every call gives kUnreachable. Enabling forgets which
  // servers were silent. A Remote starts disabled.
  virtual void set_enabled(bool enabled) = 0;
  // The observer must stay alive until it is replaced. Null is allowed.
  virtual void set_observer(RemoteObserver* observer) = 0;
};

}  // namespace roamfs
