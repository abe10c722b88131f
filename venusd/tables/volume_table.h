// The volume map, all of it in memory too.
#pragma once

#include <map>

#include "venusd/store/database.h"
#include "venusd/tables/object.h"

namespace roamfs {

class VolumeTable {
 public:
  explicit VolumeTable(Database& db) : db_(db) {}

  void load();
  // An unknown key gives a volume with no cell.
  const Volume& get(VolumeKey key) const;
  VolumeKey key(const VolumeId& id) const;  // kNone if it is unknown.
  VolumeKey put(const Volume& volume);

 private:
  Database& db_;
  std::map<VolumeKey, Volume> volumes_;
  std::map<VolumeId, VolumeKey> keys_;
  const Volume top_{.info = {.read_only = true}};
};

}  // namespace roamfs
