// Chooses the paths and contents of the steps that work on files.
#pragma once

#include <array>
#include <string>
#include <vector>

#include "tests/model/random.h"
#include "tests/sim/history.h"
#include "tests/sim/reference.h"

namespace roamfs::sim {

// It follows what each actor is likely to see, so that most steps find the names that they need.
// Wherever it takes a step `who`, only the actor, program and process id count.
class FileSteps {
 public:
  // `random` must outlive it.
  FileSteps(model::Random& random, bool apart) : random_(random), apart_(apart) {}

  // A step of that kind, on paths that suit it. It is imagined already.
  Step pick(const Step& who, Action action);
  // A step on the paths given, with a new content if it writes.
  Step step_by(Step who, Action action, const std::string& path, const std::string& to = "");
  // Notes what the step will probably do, and returns it.
  Step imagine(const Step& step);

  std::string some_name(const Step& who);
  std::string name_in(const Step& who, const std::string& dir, const std::string& name) const;
  std::string new_path(const Step& who);
  std::string old_path(const Step& who, Kind kind);
  // Below twice `bound`, and often zero.
  std::uint64_t some_size(std::uint64_t bound);

 private:
  std::string content();
  std::vector<std::string> imagined_paths(const Step& who, Kind kind);
  Reference& imagined(int actor, int program);

  model::Random& random_;
  const bool apart_;
  std::array<Reference, kOwners> imagined_;
  std::uint64_t contents_ = 0;
};

}  // namespace roamfs::sim
