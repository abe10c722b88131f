// Directories as the server has them.
#pragma once

#include <map>
#include <string>
#include <vector>

#include "roamfs/ids.h"
#include "venusd/store/database.h"

namespace roamfs {

struct StoredEntry {
  ObjectId object = ObjectId::kNone;
  // What the name meant until someone else removed or replaced it, if that had unsent work.
  ObjectId displaced = ObjectId::kNone;

  bool operator==(const StoredEntry&) const = default;
};

class EntryTable {
 public:
  explicit EntryTable(Database& db) : db_(db) {}

  StoredEntry find(const Place& place);
  std::map<std::string, StoredEntry> in(ObjectId dir);
  std::vector<Place> naming(ObjectId object);
  // An entry that names nothing is erased.
  void put(const Place& place, const StoredEntry& entry);
  void clear(ObjectId dir);
  void repoint(ObjectId from, ObjectId to);

 private:
  Database& db_;
};

}  // namespace roamfs
