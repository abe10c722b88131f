// A tree of files as someone sees it.
#pragma once

#include <map>
#include <optional>
#include <string>

#include "tests/model/laptop/process.h"
#include "tests/model/server.h"

namespace roamfs::sim {

struct Item {
  Kind kind = Kind::kFile;
  std::string bytes;
  std::uint32_t mode = 0;
  std::uint32_t links = 0;
  std::optional<Timestamp> mtime;  // Absent: any will do.
  bool open_ended = false;         // Any bytes may follow `bytes`.
  ObjectId id = ObjectId::kNone;   // kNone: any will do.

  // Only the server's view has these.
  Fid fid;
  std::uint32_t owner = 0;
  bool is_private = false;  // A directory that not every user may list.

  bool operator==(const Item&) const = default;
};

// By path.
using View = std::map<std::string, Item>;

// Everything, staging names too, whatever the rights.
View view_of(model::Server& server);
// What lies at and below those names in the two volumes' roots that end in `suffix`. A directory
// that may not be listed shows as empty.
Result<View> view_of(model::Process& process, const std::string& suffix);

// The same part of a whole view.
View part_of(const View& view, const std::string& suffix);
bool is_staged(const std::string& path);

// The first way in which `actual` is not as `expected`, or an empty string.
std::string difference(const View& expected, const View& actual);

}  // namespace roamfs::sim
