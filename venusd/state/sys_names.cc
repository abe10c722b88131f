#include "venusd/state/sys_names.h"

namespace roamfs {

std::vector<std::string> SysNames::get() const {
  const std::lock_guard lock(mutex_);
  return names_;
}

void SysNames::set(std::vector<std::string> names) {
  const std::lock_guard lock(mutex_);
  names_ = std::move(names);
}

std::vector<std::string> SysNames::expand(const std::string& name) const {
  constexpr std::string_view kMark = "@sys";
  if (!name.ends_with(kMark)) return {};
  std::vector<std::string> names = get();
  for (std::string& each : names) each.insert(0, name, 0, name.size() - kMark.size());
  return names;
}

}  // namespace roamfs
