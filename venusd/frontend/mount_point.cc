#include "venusd/frontend/mount_point.h"

#include <fmt/core.h>
#include <sys/mount.h>
#include <sys/statfs.h>

#include <boost/filesystem/operations.hpp>
#include <fstream>
#include <sstream>

#include "roamfs/escape.h"
#include "venusd/frontend/frontend.h"
#include "venusd/os/logging.h"

namespace roamfs {
namespace {

namespace fs = boost::filesystem;

// The kernel writes the characters that would break a line's fields in octal.
std::string as_in_mount_table(std::string_view path) {
  std::string text;
  for (const char byte : path) {
    const bool special = std::string_view(" \t\n\\").find(byte) != std::string_view::npos;
    text += special ? fmt::format("\\{:03o}", static_cast<int>(byte)) : std::string(1, byte);
  }
  return text;
}

// Never asks the last component for its status: a dead mount there would fail the call.
fs::path resolve_mount_path(const std::string& path) {
  constexpr int kMaxLinks = 8;
  boost::system::error_code failure;
  fs::path resolved = fs::absolute(path);
  for (int links = 0; links < kMaxLinks; ++links) {
    resolved = resolved.lexically_normal();
    if (resolved.filename_is_dot()) resolved = resolved.parent_path();
    const fs::path parent = fs::weakly_canonical(resolved.parent_path(), failure);
    if (failure) break;
    resolved = parent / resolved.filename();
    if (mount_type(resolved.string())) break;
    const fs::path target = fs::read_symlink(resolved, failure);
    if (failure) break;
    resolved = fs::absolute(target, parent);
  }
  return resolved;
}

Result<> clear_dead_fuse_mount(const std::string& path) {
  struct statfs usage {};
  if (::statfs(path.c_str(), &usage) == 0 || (errno != ENOTCONN && errno != ECONNABORTED)) {
    return Error{EBUSY, fmt::format("another venusd is serving {}. Stop it, or choose another "
                                    "folder with --mount",
                                    escape(path))};
  }
  if (::umount2(path.c_str(), MNT_DETACH) != 0) {
    const Error cause = last_system_error("cannot clear the dead mount on " + escape(path));
    return Error{cause.code,
                 fmt::format("{}. Run: fusermount3 -uz {}", cause.message, escape(path))};
  }
  log_info("cleared the mount that an earlier venusd left on {}", escape(path));
  return {};
}

}  // namespace

std::optional<std::string> mount_type_in(std::string_view table, std::string_view path) {
  const std::string wanted = as_in_mount_table(path);
  std::optional<std::string> found;
  std::istringstream lines{std::string(table)};
  for (std::string line; std::getline(lines, line);) {
    std::istringstream fields(line);
    std::string source;
    std::string folder;
    std::string type;
    if (fields >> source >> folder >> type && folder == wanted) found = type;
  }
  return found;
}

std::optional<std::string> mount_type(const std::string& path) {
  std::ostringstream table;
  table << std::ifstream("/proc/self/mounts").rdbuf();
  return mount_type_in(table.str(), path);
}

Result<std::string> prepare_mount_point(const std::string& path) {
  const std::string folder = resolve_mount_path(path).string();
  while (mount_type(folder) == kFuseMountType) {
    if (auto cleared = clear_dead_fuse_mount(folder); !cleared) return cleared.error();
  }
  const std::optional<std::string> type = mount_type(folder);
  if (type == kModuleMountType) return folder;
  if (type && (type == "afs" || type == "auristorfs" || type->starts_with("fuse"))) {
    return Error{EBUSY, fmt::format("another AFS client holds {}. Stop it (systemctl disable --now "
                                    "openafs-client), or choose another folder with --mount",
                                    escape(folder))};
  }
  boost::system::error_code failure;
  fs::create_directories(folder, failure);
  if (failure) {
    const int code = failure.value() == EEXIST ? ENOTDIR : failure.value();
    return Error{code, fmt::format("cannot mount on {}: {}. Choose another folder with --mount",
                                   escape(folder), Error{code}.describe())};
  }
  return folder;
}

}  // namespace roamfs
