// Questions to a cell's volume location servers.
#pragma once

#include <array>
#include <cstdint>
#include <map>
#include <mutex>
#include <string>
#include <vector>

#include "venusd/afs/cell_files.h"
#include "venusd/afs/mount_text.h"
#include "venusd/afs/operation.h"

namespace roamfs {

struct VolumeLocation {
  std::uint32_t number = 0;
  VolumeType type = VolumeType::kReadWrite;
  std::string name;
  bool exists = false;
  std::vector<Endpoint> servers;  // Every address of every usable site, best first.
};

// A read-write volume, its replicas and its backup, indexed by VolumeType.
using VolumeGroup = std::array<VolumeLocation, 3>;

// Thread-safe.
class LocationClient {
 public:
  // `transport` must outlive it.
  explicit LocationClient(const Transport& transport) : transport_(transport) {}

  // `name` may be the number of any member. kVolumeGone if there is no such group.
  Result<VolumeGroup> look_up(const Cell& cell, const std::string& name);

 private:
  struct Site;

  Result<std::vector<Endpoint>> addresses_of(const Cell& cell, const Site& site);

  const Transport& transport_;
  std::mutex mutex_;  // Guards `addresses_`.
  // By cell, the server's UUID, and a number that rises when its addresses change.
  std::map<std::string, std::vector<Endpoint>> addresses_;
};

}  // namespace roamfs
