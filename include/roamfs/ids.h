// The names of things, each its own type.
#pragma once

#include <compare>
#include <cstdint>
#include <optional>
#include <string>

namespace roamfs {

// A file, directory or symlink on this machine, and its inode number. Permanent and never reused.
enum class ObjectId : std::uint64_t { kNone = 0, kRoot = 1 };
// A file of cached content on the local disk.
enum class ContainerId : std::uint64_t { kNone = 0 };
// A log record. Later records have higher numbers, and none is reused.
enum class Seq : std::uint64_t { kNone = 0 };
// A local user.
enum class Uid : std::uint32_t { kRoot = 0 };

template <typename Id>
constexpr auto raw(Id id) {
  return static_cast<std::underlying_type_t<Id>>(id);
}

struct VolumeId {
  std::string cell;  // In lower case.
  std::uint64_t number = 0;

  auto operator<=>(const VolumeId&) const = default;
};

// An object on a server. Only the back end knows what `file` is made of.
struct Fid {
  VolumeId volume;
  std::uint64_t file = 0;

  auto operator<=>(const Fid&) const = default;
};

// One state of an object's content. The back end fills the fields and storage copies them;
// everyone else only compares.
struct Version {
  std::uint64_t history = 0;  // Changes when a volume is restored, and counters may repeat.
  std::uint64_t counter = 0;

  bool operator==(const Version&) const = default;

  // How many changes lead from `earlier` to this version, if any number does.
  std::optional<std::uint64_t> steps_since(const Version& earlier) const {
    if (history != earlier.history || counter < earlier.counter) return std::nullopt;
    return counter - earlier.counter;
  }
};

// On whose behalf a server is asked: a local user, and who that user is in the cell.
struct Author {
  Uid uid{};
  std::string name;  // Empty for an anonymous user. A named author is never sent anonymously.

  auto operator<=>(const Author&) const = default;
};

// A name in a directory. Names are bytes.
struct Place {
  ObjectId dir = ObjectId::kNone;
  std::string name;

  auto operator<=>(const Place&) const = default;
};

inline constexpr std::size_t kMaxNameBytes = 255;
inline constexpr std::size_t kMaxLinkTextBytes = 1023;

}  // namespace roamfs
