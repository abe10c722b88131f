#include "utils/bind_mounts.h"

#include <charconv>
#include <sstream>

#include "roamfs/path.h"

namespace roamfs::cli {
namespace {

struct MountEntry {
  std::string device;
  std::string root;  // Within its file system.
  std::string point;
};

// The kernel writes spaces and the like as \ooo.
std::string from_mount_table(std::string field) {
  for (std::size_t at = field.find('\\'); at != std::string::npos && at + 4 <= field.size();
       at = field.find('\\', at + 1)) {
    unsigned char byte = 0;
    std::from_chars(field.data() + at + 1, field.data() + at + 4, byte, 8);
    field.replace(at, 4, 1, static_cast<char>(byte));
  }
  return field;
}

}  // namespace

std::optional<std::string> through_bind_mount(const std::string& table, const std::string& mount,
                                              const std::string& path) {
  std::string afs_device;
  MountEntry holder;
  std::istringstream lines(table);
  for (std::string line; std::getline(lines, line);) {
    MountEntry entry;
    std::string id;
    std::istringstream(line) >> id >> id >> entry.device >> entry.root >> entry.point;
    entry.point = from_mount_table(entry.point);
    if (entry.point == mount) afs_device = entry.device;
    if (entry.point.size() >= holder.point.size() && path_within(path, entry.point)) holder = entry;
  }
  if (afs_device.empty() || holder.device != afs_device) return std::nullopt;
  std::string below;
  for (const std::string& name :
       path_names(from_mount_table(holder.root) + path.substr(holder.point.size()))) {
    below = child_path(std::move(below), name);
  }
  return below;
}

}  // namespace roamfs::cli
