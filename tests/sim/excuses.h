// Which errors a program's step may get without a promise being broken.
#pragma once

#include "tests/sim/stage.h"

namespace roamfs::sim {

// Make one when the step begins. Stage and step must outlive it.
class Excuses {
 public:
  Excuses(Stage& stage, const Step& step);

  bool may_be_offline();
  // True if the state of link, token, cache or cell accounts for the error.
  bool cover(int code);
  // True if a full or broken disk does. The call may then have had its effect.
  bool blame_disk(int code);
  // Passes success, those errors, and the ones that someone else's work can explain. Throws a
  // Violation for any other.
  void check(const Result<>& result);

 private:
  bool has_unsent_work();

  Stage& stage_;
  const Step& step_;
  Traveller& traveller_;
  const bool had_unsent_work_;
};

}  // namespace roamfs::sim
