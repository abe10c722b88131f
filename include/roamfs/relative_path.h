// How a path is shown to someone who stands in a directory.
#pragma once

#include <string>

#include "roamfs/path.h"

namespace roamfs {

// The absolute `path`, made relative if it lies in `here`. It never looks like an option.
inline std::string relative_path(const std::string& path, const std::string& here) {
  if (here.size() <= 1 || !path_within(path, here)) return path;
  if (path == here) return ".";
  const std::string rest = path.substr(here.size() + 1);
  return rest.starts_with('-') ? "./" + rest : rest;
}

}  // namespace roamfs
