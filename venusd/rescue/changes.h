// Pending work as a person sees it: what differs from the server, object by object.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "roamfs/file.h"
#include "roamfs/ids.h"
#include "roamfs/result.h"
#include "roamfs/status.h"

namespace roamfs {

class Cache;
class Transaction;

// The sum of one object's pending records. Paths are below the mount.
struct Change {
  ObjectId object = ObjectId::kNone;
  ObjectId former = ObjectId::kNone;  // The file that it took the place of, in an editor's save.
  Kind kind = Kind::kUnknown;
  Author author;
  std::string old_path;  // Empty if the object is new.
  std::string path;      // Empty if it was removed.
  bool content_changed = false;
  std::optional<std::uint32_t> old_mode;  // Absent if new or never cached.
  std::optional<std::uint32_t> mode;      // Absent if removed or never cached.
  std::string link_text;
  std::vector<std::string> new_links;  // Further names that it was given.
  // Whether the viewer's rights cover each side of the diff.
  bool base_readable = false;
  bool current_readable = false;
};

// The two sides of a file's diff. `base` is null if the file is new or its old bytes were not
// cached, and `current` if it was removed. A side that is not readable is null too.
struct Sides {
  std::shared_ptr<File> base;
  std::shared_ptr<File> current;
};

// The changes of `viewer`, or for root of everyone, at or below `path`, in order of path. An empty
// `path` is the whole mount, and a path may name what was removed. Contacts no one.
Result<std::vector<Change>> pending_changes(Cache& cache, Uid viewer, const std::string& path);
Result<Sides> open_sides(Cache& cache, const Change& change);
std::vector<Change> pending_changes(Transaction& txn, Uid viewer, const std::string& path);

}  // namespace roamfs
