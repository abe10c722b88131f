// Plays a range of seeds on several cores.
#pragma once

#include <cstdint>
#include <map>
#include <string>

namespace roamfs::sim {

struct SurveyPlan {
  std::uint64_t first = 1;
  std::uint64_t histories = 2000;
  std::uint64_t jobs = 1;
  bool goes_on = false;  // After a failure.
  bool tracing = false;
};

struct Findings {
  struct Tallied {
    std::uint64_t count = 0;
    std::uint64_t first_seed = UINT64_MAX;
  };

  std::uint64_t passed = 0;
  std::map<std::uint64_t, std::string> failures;  // By seed.
  std::map<std::string, Tallied> tally;           // Of the histories that passed.
};

// Prints each failure as it is found.
Findings survey(const SurveyPlan& plan);

}  // namespace roamfs::sim
