// The objects' rows, with the recently used ones decoded in memory.
#pragma once

#include <cstdint>
#include <map>
#include <unordered_map>
#include <vector>

#include "venusd/store/database.h"
#include "venusd/tables/object.h"
#include "venusd/tables/space_table.h"

namespace roamfs {

// Pointers and references last until `end_step`, or until that object is erased. An object holds
// the containers that it names, so changing those fields is all it takes to keep or drop one.
class ObjectTable {
 public:
  ObjectTable(Database& db, SpaceTable& space) : db_(db), space_(space) {}

  const Object* find(ObjectId id);
  // If there is none, the step fails.
  Object& edit(ObjectId id);
  Object& insert(Object object);
  void erase(ObjectId id);
  // Erases the row, and leaves its containers as they are.
  void discard(ObjectId id);
  static std::vector<ContainerId> held_by(const Object& object);
  // Writes the edited rows, after which references from `edit` are for reading only.
  void flush();
  void end_step(bool stands);
  // Uses are many and matter little, so they wait in memory until `save_uses` or an eviction.
  void note_use(ObjectId id, std::uint64_t when);
  void save_uses();

  ObjectId by_fid(VolumeKey volume, std::uint64_t file);
  std::vector<ObjectId> after(ObjectId id, std::size_t count);
  // Those with a draft, or unlinked and perhaps open.
  std::vector<ObjectId> in_use();
  // Files with clean bytes and at most `priority`, in the order of eviction.
  std::vector<ObjectId> evictable(std::int32_t priority, std::size_t skip, std::size_t count);
  std::uint64_t evictable_bytes(std::int32_t priority);

 private:
  // What a row said when it was last written.
  struct Written {
    std::vector<ContainerId> held;
    ContainerId container = ContainerId::kNone;
    std::uint64_t edits = 0;
    std::string chunks;
  };
  static Written summarise(const Object& object);
  void write(const Object& object, const Written& before);

  Database& db_;
  SpaceTable& space_;
  std::unordered_map<ObjectId, Object> loaded_;
  std::map<ObjectId, Written> edited_;
  std::unordered_map<ObjectId, std::uint64_t> uses_;
  Object placeholder_;  // What `edit` gives in a step that has failed.
};

}  // namespace roamfs
