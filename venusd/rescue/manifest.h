// The part of an archive that says what was done. Documentation/rescue.md has the format.
#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "roamfs/record.h"
#include "roamfs/result.h"

namespace roamfs::rescue {

inline constexpr std::uint64_t kManifestVersion = 1;
inline constexpr std::uint64_t kMaxManifestBytes = 256 << 20;
inline constexpr std::size_t kMaxManifestLineBytes = 64 << 10;
inline constexpr std::size_t kMaxManifestEntries = 1'000'000;

// Ids are those of the cache that exported it.
struct ManifestObject {
  Kind kind = Kind::kUnknown;
  VolumeId volume;
  std::optional<std::uint64_t> file;  // Fid::file, unless it is new.
  // Where it was made or last seen on the server. A volume's root has a mount path instead.
  Place place;
  std::string mount_path;
  std::optional<Version> version;     // That its content started from.
  std::optional<std::uint32_t> mode;  // On the server, as last seen.
  std::string member;                 // The archive's member with its bytes, if it has one.
};

struct Manifest {
  std::string client;
  Timestamp time;
  std::map<ObjectId, ManifestObject> objects;
  std::vector<Record> records;  // In order, with no intent.
};

std::string format_manifest(const Manifest& manifest);

// Takes a manifest in pieces, and refuses it at the first line that is wrong. In the result, every
// id names an object of a fitting kind and of the same volume, every name is one that a directory
// can hold, and every object leads up to a volume's root.
class ManifestParser {
 public:
  Result<> feed(std::string_view bytes);
  Result<Manifest> finish();

 private:
  Result<> take_line();

  Manifest manifest_;
  std::string line_;
  std::size_t line_number_ = 0;
};

}  // namespace roamfs::rescue
