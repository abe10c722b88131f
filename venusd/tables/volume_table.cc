#include "venusd/tables/volume_table.h"

namespace roamfs {

void VolumeTable::load() {
  volumes_.clear();
  keys_.clear();
  db_.read("SELECT key, cell, number, root, name, read_only, mount FROM volumes", {},
           [&](const sql::Row& row) {
             const VolumeId id{std::string(row.bytes(1)), row.get(2)};
             const auto key = keys_[id] = row.get<VolumeKey>(0);
             volumes_[key] = {{{id, row.get(3)}, std::string(row.bytes(4)), row.get<bool>(5)},
                              row.get<ObjectId>(6)};
           });
}

const Volume& VolumeTable::get(VolumeKey key) const {
  const auto found = volumes_.find(key);
  return found == volumes_.end() ? top_ : found->second;
}

VolumeKey VolumeTable::key(const VolumeId& id) const {
  const auto found = keys_.find(id);
  return found == keys_.end() ? VolumeKey::kNone : found->second;
}

VolumeKey VolumeTable::put(const Volume& volume) {
  const VolumeInfo& info = volume.info;
  VolumeKey& key = keys_[info.root.volume];
  if (key == VolumeKey::kNone) {
    key = VolumeKey{volumes_.empty() ? 1 : raw(volumes_.rbegin()->first) + 1};
  }
  volumes_[key] = volume;
  db_.write("INSERT OR REPLACE INTO volumes VALUES (?, ?, ?, ?, ?, ?, ?)",
            {key, info.root.volume.cell, info.root.volume.number, info.root.file, info.name,
             info.read_only, volume.mount});
  return key;
}

}  // namespace roamfs
