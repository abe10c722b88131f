// What a server says about an object.
#pragma once

#include <cstdint>
#include <optional>

#include "roamfs/clock.h"
#include "roamfs/ids.h"

namespace roamfs {

// The numbers are stored on disk.
enum class Kind : std::uint8_t {
  kUnknown = 0,  // Listed in a directory and not itself one; its status was never seen.
  kFile = 1,
  kDirectory = 2,
  kSymlink = 3,
  kMountPoint = 4,
};

// A set of rights. They belong to a directory and cover the files in it.
using Rights = std::uint32_t;
namespace right {
inline constexpr Rights kRead = 1;
inline constexpr Rights kWrite = 2;
inline constexpr Rights kInsert = 4;
inline constexpr Rights kLookup = 8;
inline constexpr Rights kDelete = 16;
inline constexpr Rights kLock = 32;
inline constexpr Rights kAdminister = 64;
inline constexpr Rights kAll = 127;
}  // namespace right

struct Status {
  Kind kind = Kind::kUnknown;
  Version version;
  std::uint64_t size = 0;
  std::uint32_t mode = 0;  // Permission bits only.
  std::uint32_t links = 0;
  std::uint32_t owner = 0;  // The cell's ids, not local ones.
  std::uint32_t group = 0;
  std::uint32_t last_writer = 0;
  Timestamp mtime;    // As set by clients.
  Timestamp changed;  // The server's clock at the last change of any kind.
  // Fid::file of the directory that holds it, or 0. Only a listing tells it of a directory.
  std::uint64_t parent = 0;

  // The rest describes one reply, not the object.
  Rights rights = 0;  // The caller's. Never kAdminister on a file.
  Rights anonymous_rights = 0;
  bool owned_by_caller = false;  // Files only.
  // For how long, from the start of the call, the server will report changes. Zero: no promise.
  Duration promise{0};
};

// Attributes to set. Absent ones stay as they are.
struct AttrChange {
  std::optional<std::uint32_t> mode;
  std::optional<Timestamp> mtime;
  std::optional<std::uint32_t> owner;
  std::optional<std::uint32_t> group;

  bool operator==(const AttrChange&) const = default;
};

}  // namespace roamfs
