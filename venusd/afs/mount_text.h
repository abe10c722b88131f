// What a mount point says, and which volume that selects.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "roamfs/remote.h"
#include "roamfs/result.h"

namespace roamfs {

// In the order in which a volume location entry lists them.
enum class VolumeType : std::uint8_t { kReadWrite, kReadOnly, kBackup };

struct MountText {
  bool read_write_path = false;  // '%' rather than '#'.
  std::string cell;              // In lower case. Empty: the cell that it lies in.
  std::string volume;            // Without ".readonly" or ".backup".
  VolumeType suffix = VolumeType::kReadWrite;
};

// Takes "#volume.", "%cell:volume." and the like. ENODEV if it is none.
Result<MountText> parse_mount_text(std::string_view text);

// Which member of a volume group a mount point in `from` leads to. `cell` is the full name of the
// group's cell.
Result<VolumeType> select_volume(const MountText& mount, const VolumeInfo* from,
                                 const std::string& cell, bool has_replicas);

// "", ".readonly" or ".backup".
std::string_view suffix_of(VolumeType type);

}  // namespace roamfs
