#include "venusd/afs/mount_text.h"

#include <fmt/core.h>

#include "roamfs/escape.h"
#include "roamfs/text.h"
#include "venusd/afs/cell_files.h"

namespace roamfs {

std::string_view suffix_of(VolumeType type) {
  if (type == VolumeType::kReadWrite) return "";
  return type == VolumeType::kReadOnly ? ".readonly" : ".backup";
}

Result<MountText> parse_mount_text(std::string_view text) {
  constexpr std::size_t kMaxVolumeNameBytes = 64;
  const Error invalid{remote_error::kVolumeGone,
                      fmt::format("'{}' is not a valid mount point", escape(text))};
  if (!text.starts_with('#') && !text.starts_with('%')) return invalid;
  MountText mount{.read_write_path = text.starts_with('%')};
  text.remove_prefix(1);
  if (text.ends_with('.')) text.remove_suffix(1);

  if (const std::size_t colon = text.find(':'); colon != std::string_view::npos) {
    mount.cell = lower_case(text.substr(0, colon));
    if (!is_cell_name(mount.cell)) return invalid;
    text.remove_prefix(colon + 1);
    if (text.empty()) text = "root.cell";
  }
  for (const VolumeType type : {VolumeType::kReadOnly, VolumeType::kBackup}) {
    if (!text.ends_with(suffix_of(type))) continue;
    mount.suffix = type;
    text.remove_suffix(suffix_of(type).size());
    break;
  }
  if (text.empty() || text.size() > kMaxVolumeNameBytes ||
      text.find('\0') != std::string_view::npos) {
    return invalid;
  }
  mount.volume = text;
  return mount;
}

Result<VolumeType> select_volume(const MountText& mount, const VolumeInfo* from,
                                 const std::string& cell, bool has_replicas) {
  if (mount.suffix == VolumeType::kBackup && from != nullptr &&
      from->name.ends_with(suffix_of(VolumeType::kBackup))) {
    return Error{remote_error::kVolumeGone, "a backup volume cannot be entered from another"};
  }
  if (mount.suffix != VolumeType::kReadWrite) return mount.suffix;
  if (mount.read_write_path || !has_replicas) return VolumeType::kReadWrite;
  const bool on_read_only_path =
      from == nullptr || from->read_only || from->root.volume.cell != cell;
  return on_read_only_path ? VolumeType::kReadOnly : VolumeType::kReadWrite;
}

}  // namespace roamfs
