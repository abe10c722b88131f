// The exact check, for an actor whose names no one else touches.
#pragma once

#include <string>
#include <vector>

#include "tests/sim/reference.h"

namespace roamfs::sim {

// All the trees that the promises allow by now. There are several only after a crash. What the
// actor sees rules some out, and ruling out the last one throws a Violation.
class Outcomes {
 public:
  // A call returned `code`.
  void returned(const Change& change, int code);
  // It may or may not have happened: the daemon died under it.
  void interrupted(Change change);
  // The step that made the latest changes is over. They `were_sent` at least in part, and
  // `surely` if nothing is left in the log.
  void end_step(bool were_sent, bool surely);

  // All so far must survive a power cut.
  void synced();
  // Any number of the unsynced changes may be undone, latest first, but not what the server has.
  void power_was_cut();
  // If the file is empty, it may have any bytes.
  void was_left_unfinished(const std::string& path);

  // So many trees are allowed that following them all would take too long.
  bool is_vague() const { return possible_.size() > 64; }

  void saw(const View& view, const std::string& check);
  void saw_content(const std::string& path, const std::string& bytes);

 private:
  // The changes of one step.
  struct Unsynced {
    std::vector<Change> changes;
    bool sent = false;
    bool surely_sent = false;
  };

  std::vector<Reference> possible_{1};
  std::vector<Reference> when_synced_{1};
  std::vector<Unsynced> unsynced_{1};
};

}  // namespace roamfs::sim
