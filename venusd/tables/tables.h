// The database's tables. None of this is thread-safe: the cache's lock guards it.
#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <optional>
#include <string_view>

#include "roamfs/record.h"
#include "venusd/store/containers.h"
#include "venusd/store/database.h"
#include "venusd/tables/entry_table.h"
#include "venusd/tables/object_table.h"
#include "venusd/tables/space_table.h"
#include "venusd/tables/volume_table.h"

namespace roamfs {

extern const char* const kSchema;

// A row of the log. `record` is absent if the row is damaged.
struct LogRow {
  Seq seq = Seq::kNone;
  ObjectId object = ObjectId::kNone;
  std::string_view bytes;
  std::optional<Record> record;
};

class Tables {
 public:
  Tables(Database& database, Containers& containers);

  // After a crash, numbers that the last process may have given out are skipped.
  void load_counters(bool stopped_cleanly);
  void save_counters();
  ObjectId new_object_id() { return ObjectId{next_object_++}; }
  Seq new_seq() { return Seq{next_seq_++}; }
  Seq next_seq() const { return Seq{next_seq_}; }
  std::uint64_t next_use() { return next_use_++; }
  // Call after Database::end_step.
  void end_step(bool stands);

  void put_record(const Record& record);
  void erase_record(Seq seq);
  void read_log(const std::function<void(LogRow&)>& on_row);

  std::optional<Rights> rights(const Author& who, ObjectId dir);
  void put_rights(const Author& who, ObjectId dir, Rights rights);
  void copy_rights(ObjectId from, ObjectId to);
  void erase_rights(ObjectId dir);

  Database& db;
  SpaceTable space;
  ObjectTable objects;
  EntryTable entries;
  VolumeTable volumes;

 private:
  Containers& containers_;
  // Rows of `rights` that were looked for: nearly every operation needs some.
  std::map<std::pair<ObjectId, Author>, std::optional<Rights>> recent_rights_;
  std::uint64_t next_object_ = 0;
  std::uint64_t next_seq_ = 0;
  std::uint64_t next_use_ = 0;
};

}  // namespace roamfs
