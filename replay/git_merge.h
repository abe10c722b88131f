// The three-way merge of what points into a git repository: refs, reflogs, HEAD and the index.
//
// It works on what the files mean, since either side may have moved a ref between a file of its
// own and packed-refs. It only decides, and reads through a `Sides`.
#pragma once

#include <map>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "roamfs/report.pb.h"

namespace roamfs::replay::git {

// A file's bytes, or a ref's value. Absent if there is no such file or ref.
using Text = std::optional<std::string>;

// Stands for bytes that are not cached. It equals nothing that git writes.
inline constexpr const char* kUnknown = "?";

// Three states of a git directory. Paths are from its top.
class Sides {
 public:
  virtual ~Sides() = default;

  // The pointers that our pending records change.
  virtual std::set<std::string> changed_paths() = 0;
  // What our work started from, and what it came to. They are equal for a path that is not changed.
  virtual Text base(const std::string& path) = 0;
  virtual Text ours(const std::string& path) = 0;
  virtual Text theirs(const std::string& path) = 0;
  // A value of the ref that our pending change is known to follow on from, whatever has since
  // become of the file that held it.
  virtual Text superseded(const std::string& ref) = 0;
  // True if the server has a directory there, which we do not remove.
  virtual bool is_their_directory(const std::string& path) = 0;
  virtual std::vector<std::string> their_worktrees() = 0;
  // The name for the `times`-th try at a conflict copy of `path`.
  virtual std::string with_suffix(const std::string& path, bool is_new, unsigned times) = 0;
};

struct RefConflict {
  report::Conflict::Kind kind = report::Conflict::BOTH_CHANGED;
  std::string ref;
  std::string our_ref;  // Where ours is. Empty if we deleted it.
  Text their_value;
  std::string cause;  // Set unless both moved it.
};

struct Merge {
  std::map<std::string, Text> files;  // What the server should have. It names every changed path.
  std::vector<RefConflict> conflicts;
  std::map<std::string, std::string> superseded;  // Their values of the refs that take ours.
  std::vector<std::string> set_aside;  // Directories of ours that are to get a conflict name.
};

Merge merge_pointers(Sides& sides);

// The value of a ref on the server, loose or packed.
Text their_ref(Sides& sides, const std::string& ref);
// Adds to `merge` what deletes a ref and its reflog from the server.
void delete_ref(Sides& sides, const std::string& ref, Merge& merge);

}  // namespace roamfs::replay::git
