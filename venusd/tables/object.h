// What the cache keeps about one file, directory, symlink or mount point.
#pragma once

#include <cstdint>
#include <limits>
#include <optional>
#include <string>

#include "roamfs/byte_ranges.h"
#include "roamfs/file.h"
#include "roamfs/ids.h"
#include "roamfs/remote.h"
#include "roamfs/status.h"

namespace roamfs {

// A row of the volume map. kNone: the top of the mount, and the names in it.
enum class VolumeKey : std::uint32_t { kNone = 0 };

struct Volume {
  VolumeInfo info;
  ObjectId mount = ObjectId::kNone;  // The mount point that its paths lead through.
};

// Lower priorities are evicted first.
inline constexpr std::int32_t kPinned = std::numeric_limits<std::int32_t>::max();

// A large file is fetched in pieces of this size.
inline constexpr std::uint64_t kChunkBytes = 256 << 10;

// A file's bytes as last fetched or closed.
struct Content {
  ContainerId container = ContainerId::kNone;
  std::uint64_t size = 0;
  std::string chunks;  // While some are missing, a bit for each that is here. Else empty.
  // Counts local edits, and how many of them the server has.
  std::uint64_t edits = 0;
  std::uint64_t edits_sent = 0;
  Author editor;  // Who last wrote it here, or made the object, whatever its kind.
  ContainerId base = ContainerId::kNone;  // What the unsent edits started from.
  std::optional<std::uint64_t> digest;    // Of unsent bytes that no one has open for writing.
  // It may hold writes that were never logged, as after a power cut: fetch it again when possible.
  bool suspect = false;

  // These describe the unsent edits.
  FileChanges changes;                 // Where they differ from the object's `content_version`.
  std::optional<Version> partly_sent;  // The server's version after a store of some of `changes`.
  bool in_place = false;               // The file was locked meanwhile, so it must keep its FID.

  bool edited() const { return edits != edits_sent; }
  bool whole() const { return container != ContainerId::kNone && chunks.empty(); }
};

// The bytes of a file that is open for writing. drafts.h tells how they become its Content.
struct Draft {
  // drafts.h has the transitions.
  enum class State : std::uint8_t {
    kLogged,     // The log has all of it, unless the container's state differs from `logged`.
    kChanged,    // It has changed, whatever the container's state says.
    kRefilling,  // A later version is being copied over it, so it is of no one version.
  };

  ContainerId container = ContainerId::kNone;  // The Content's own, if it is written in place.
  Author author;     // The last who is known to have changed it, or else the first to open it.
  FileState logged;  // The container as the log knows it.
  State state = State::kLogged;
  std::uint64_t truncated_to = kEndOfAnyFile;  // The least size that it was given since `logged`.
  bool settled = false;  // Old enough to be preferred to the Content after a power cut.
};

// The numbers are stored on disk.
enum class Fate : std::uint8_t {
  kNamed = 0,
  kUnlinked = 1,   // Its last name was removed here, and it may still be open.
  kForgotten = 2,  // The same, and nothing has it open. It goes once no record mentions it.
};

struct Object {
  ObjectId id = ObjectId::kNone;
  Kind kind = Kind::kUnknown;
  VolumeKey volume = VolumeKey::kNone;
  std::optional<std::uint64_t> file;  // Fid::file; absent until the server has it.
  std::optional<Status> server;       // Of its reply fields only `anonymous_rights` is kept.
  Place place;                        // Where it was made, or last seen on the server.
  // The server's version that the bytes or entries are, or started from.
  std::optional<Version> content_version;
  // A directory's mtime after a deferred change; a file's when `content_version` was the latest.
  std::optional<Timestamp> local_mtime;

  Content content;
  std::optional<Draft> draft;
  bool listed = false;  // A directory's entries are here.
  std::string link_text;
  ObjectId target = ObjectId::kNone;  // The root that a mount point leads to.

  Fate fate = Fate::kNamed;
  std::int32_t priority = 0;  // A new object starts with its directory's.
  std::uint64_t used = 0;     // Higher is more recent.
};

}  // namespace roamfs
