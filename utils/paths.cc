#include "utils/paths.h"

#include <fmt/core.h>
#include <unistd.h>

#include <array>
#include <climits>
#include <cstdlib>
#include <optional>

#include "roamfs/escape.h"
#include "roamfs/path.h"
#include "roamfs/relative_path.h"
#include "roamfs/shell_word.h"
#include "roamfs/text.h"
#include "utils/bind_mounts.h"

namespace roamfs::cli {
namespace {

std::optional<std::string> without_symlinks(const std::string& path) {
  std::array<char, PATH_MAX> buffer{};
  if (::realpath(path.c_str(), buffer.data()) == nullptr) return std::nullopt;
  return buffer.data();
}

}  // namespace

std::string working_directory() {
  std::array<char, PATH_MAX> buffer{};
  return ::getcwd(buffer.data(), buffer.size()) != nullptr ? buffer.data() : "";
}

Result<std::string> absolute_path(const std::string& typed, Follow follow) {
  if (typed.empty()) return Error{ENOENT, "the path is empty"};
  std::string path;  // Empty for the root.
  if (typed.front() != '/') {
    const std::string here = working_directory();
    if (here.empty()) return Error{ENOENT, "the working directory is gone. Give the whole path"};
    if (here != "/") path = here;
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
  if (path_within(*path, mount)) return path->substr(std::min(path->size(), mount.size() + 1));
  if (const auto table = read_text_file("/proc/self/mountinfo")) {
    if (auto below = through_bind_mount(*table, mount, *path)) return *std::move(below);
  }
  // A symlink outside the mount, such as ~/thesis, can only mean what it leads to.
  if (follow == Follow::kNo) return path_below(mount, typed, Follow::kYes);
  return Error{EXDEV,
               fmt::format("{} is not in AFS. Give a path below {}", escape(*path), escape(mount))};
}

std::string show_path(const std::string& path) {
  return escape(relative_path(path, working_directory()));
}

std::string shell_path(const std::string& path) {
  return shell_word(relative_path(path, working_directory()));
}

}  // namespace roamfs::cli
