// What a trailing "@sys" in a name stands for.
#pragma once

#include <mutex>
#include <string>
#include <vector>

namespace roamfs {

// Thread-safe.
class SysNames {
 public:
  explicit SysNames(std::vector<std::string> names) : names_(std::move(names)) {}

  std::vector<std::string> get() const;
  void set(std::vector<std::string> names);
  // The names to try for `name`, best first. Empty if it does not end in "@sys".
  std::vector<std::string> expand(const std::string& name) const;

 private:
  mutable std::mutex mutex_;
  std::vector<std::string> names_;
};

}  // namespace roamfs
