// How a check ends a run.
#pragma once

#include <stdexcept>
#include <string>

namespace roamfs::sim {

// `what()` is "<check>: <detail>". A shrunk history must fail the same check.
class Violation : public std::runtime_error {
 public:
  Violation(const std::string& check, const std::string& detail)
      : std::runtime_error(check + ": " + detail) {}
};

}  // namespace roamfs::sim
