// How a check ends a run.
#pragma once

#include <cstring>
#include <stdexcept>
#include <string>

#include "roamfs/result.h"

namespace roamfs::sim {

// `what()` is "<check>: <detail>". A shrunk history must fail the same check.
class Violation : public std::runtime_error {
 public:
  Violation(const std::string& check, const std::string& detail)
      : std::runtime_error(check + ": " + detail) {}
};

inline Violation needless(const Error& error, const std::string& where = "") {
  return {"needless " + std::string(strerrorname_np(error.code)), where + error.describe()};
}

}  // namespace roamfs::sim
