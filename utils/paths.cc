#include "utils/paths.h"

#include <fmt/core.h>
#include <unistd.h>

#include <array>
#include <climits>
#include <cstdlib>
#include <optional>
#include <string_view>

#include "roamfs/escape.h"
#include "roamfs/path.h"
#include "roamfs/shell_word.h"

namespace roamfs::cli {
namespace {

std::optional<std::string> working_directory() {
  std::array<char, PATH_MAX> buffer{};
  if (::getcwd(buffer.data(), buffer.size()) == nullptr) return std::nullopt;
  return buffer.data();
}

std::optional<std::string> without_symlinks(const std::string& path) {
  std::array<char, PATH_MAX> buffer{};
  if (::realpath(path.c_str(), buffer.data()) == nullptr) return std::nullopt;
  return buffer.data();
}

// What follows `folder` in `path`, if `path` is it or lies in it.
std::optional<std::string> rest_after(std::string_view folder, const std::string& path) {
  if (folder.ends_with('/')) folder.remove_suffix(1);
  if (!path_within(path, folder)) return std::nullopt;
  return path.substr(std::min(path.size(), folder.size() + 1));
}

std::string relative_if_near(const std::string& path) {
  const auto here = working_directory();
  const auto rest = here && *here != "/" ? rest_after(*here, path) : std::nullopt;
  if (!rest) return path;
  if (rest->empty()) return ".";
  return rest->front() == '-' ? "./" + *rest : *rest;
}

}  // namespace

Result<std::string> absolute_path(const std::string& typed, Follow follow) {
  if (typed.empty()) return Error{ENOENT, "the path is empty"};
  std::string path;  // Empty for the root.
  if (typed.front() != '/') {
    const auto here = working_directory();
    if (!here) return Error{ENOENT, "the working directory is gone. Give the whole path"};
    if (*here != "/") path = *here;
  }
  for (std::size_t begin = 0; begin < typed.size();) {
    const std::size_t end = std::min(typed.find('/', begin), typed.size());
    const std::string name = typed.substr(begin, end - begin);
    begin = end + 1;
    if (name.empty() || name == ".") continue;
    if (name == "..") {
      path.resize(path.empty() ? 0 : path.rfind('/'));
      continue;
    }
    path += "/" + name;
    if (end == typed.size() && follow == Follow::kNo) break;
    if (const auto real = without_symlinks(path)) path = *real == "/" ? "" : *real;
  }
  return path.empty() ? "/" : path;
}

Result<std::string> path_below(const std::string& mount, const std::string& typed, Follow follow) {
  const auto path = absolute_path(typed, follow);
  if (!path) return path.error();
  if (auto rest = rest_after(mount, *path)) return *std::move(rest);
  // A symlink outside the mount, such as ~/thesis, can only mean what it leads to.
  if (follow == Follow::kNo) return path_below(mount, typed, Follow::kYes);
  return Error{EXDEV,
               fmt::format("{} is not in AFS. Give a path below {}", escape(*path), escape(mount))};
}

std::string show_path(const std::string& path) { return escape(relative_if_near(path)); }

std::string shell_path(const std::string& path) { return shell_word(relative_if_near(path)); }

}  // namespace roamfs::cli
