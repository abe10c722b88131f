// Paths below the mount: names joined by single slashes, with none at either end.
#pragma once

#include <algorithm>
#include <string>
#include <string_view>
#include <vector>

namespace roamfs {

// The names in any path, without empty ones and ".".
inline std::vector<std::string> path_names(std::string_view path) {
  std::vector<std::string> names;
  while (!path.empty()) {
    const std::string_view name = path.substr(0, path.find('/'));
    if (!name.empty() && name != ".") names.emplace_back(name);
    path.remove_prefix(std::min(path.size(), name.size() + 1));
  }
  return names;
}

inline std::string child_path(std::string dir, std::string_view name) {
  if (!dir.empty() && !name.empty()) dir += '/';
  return dir.append(name);
}

// True if `path` is `top` or lies below it. Everything lies below the empty path.
inline bool path_within(std::string_view path, std::string_view top) {
  return top.empty() ||
         (path.starts_with(top) && (path.size() == top.size() || path[top.size()] == '/'));
}

}  // namespace roamfs
