// The seam for running merge programs.
#pragma once

#include <string>
#include <variant>
#include <vector>

#include "roamfs/clock.h"
#include "roamfs/file.h"
#include "roamfs/ids.h"
#include "roamfs/result.h"

namespace roamfs::replay {

// The program sees a File as a path from which it can read a copy.
using Argument = std::variant<std::string, File*>;

// Thread-safe.
class Programs {
 public:
  virtual ~Programs() = default;

  // Runs `command`, which starts with an absolute path, as `user` and with no shell. What it prints
  // goes to `output`. Returns its exit status, or ETIME once it has been ended at `limit`.
  virtual Result<int> run(Uid user, const std::vector<Argument>& command, File& output,
                          Duration limit) = 0;
};

}  // namespace roamfs::replay
