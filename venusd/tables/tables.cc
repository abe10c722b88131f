#include "venusd/tables/tables.h"

#include <algorithm>

#include "venusd/log/codec.h"
#include "venusd/store/checksum.h"

namespace roamfs {

const char* const kSchema = R"(
CREATE TABLE log(seq INTEGER PRIMARY KEY, object INTEGER, row BLOB, checksum INTEGER);
CREATE TABLE objects(id INTEGER PRIMARY KEY, volume INTEGER, file INTEGER, priority INTEGER,
                     used INTEGER, clean_bytes INTEGER, in_use INTEGER, row BLOB, checksum INTEGER);
CREATE INDEX objects_by_fid ON objects(volume, file) WHERE file IS NOT NULL;
CREATE INDEX objects_to_evict ON objects(priority, used, clean_bytes) WHERE clean_bytes IS NOT NULL;
CREATE INDEX objects_in_use ON objects(in_use) WHERE in_use;
CREATE TABLE entries(dir INTEGER, name BLOB, object INTEGER, displaced INTEGER,
                     PRIMARY KEY(dir, name)) WITHOUT ROWID;
CREATE INDEX entries_by_object ON entries(object);
CREATE TABLE volumes(key INTEGER PRIMARY KEY, cell BLOB, number INTEGER, root INTEGER, name BLOB,
                     read_only INTEGER, mount INTEGER);
CREATE TABLE rights(dir INTEGER, uid INTEGER, name BLOB, rights INTEGER,
                    PRIMARY KEY(dir, uid, name)) WITHOUT ROWID;
CREATE TABLE containers(id INTEGER PRIMARY KEY, bytes INTEGER, holders INTEGER);
CREATE TABLE notes(shelf INTEGER, key BLOB, value BLOB, PRIMARY KEY(shelf, key)) WITHOUT ROWID;
)";

Tables::Tables(Database& database, Containers& containers)
    : db(database),
      space(db, containers),
      objects(db, space),
      entries(db),
      volumes(db),
      containers_(containers) {}

void Tables::load_counters(bool stopped_cleanly) {
  const auto next = [&](std::string_view key, std::string_view highest, std::uint64_t skip) {
    return std::max(db.setting(key), db.number(highest) + 1) + (stopped_cleanly ? 0 : skip);
  };
  next_object_ = next("next_object", "SELECT max(id) FROM objects", 1 << 16);
  next_object_ = std::max(next_object_, raw(ObjectId::kRoot) + 1);
  next_seq_ = next("next_seq", "SELECT max(seq) FROM log", 100'000);
  next_use_ = next("next_use", "SELECT 0", 1 << 20);
  containers_.start_at(
      ContainerId{next("next_container", "SELECT max(id) FROM containers", 1 << 16)});
  space.load(stopped_cleanly ? std::optional(db.setting("used_bytes")) : std::nullopt);
}

void Tables::save_counters() {
  db.set("next_object", next_object_);
  db.set("next_seq", next_seq_);
  db.set("next_use", next_use_);
  db.set("next_container", raw(containers_.next_id()));
  db.set("used_bytes", space.used());
}

void Tables::end_step(bool stands) {
  objects.end_step(stands);
  space.end_step(stands);
  constexpr std::size_t kRecentRights = 4096;
  if (!stands || recent_rights_.size() > kRecentRights) recent_rights_.clear();
}

void Tables::put_record(const Record& record) {
  const std::string row = encode_record(record);
  db.write("INSERT OR REPLACE INTO log VALUES (?, ?, ?, ?)",
           {record.seq, record.object, row, checksum(row, raw(record.seq))});
}

void Tables::erase_record(Seq seq) { db.write("DELETE FROM log WHERE seq = ?", {seq}); }

void Tables::read_log(const std::function<void(LogRow&)>& on_row) {
  db.read("SELECT seq, object, row, checksum FROM log ORDER BY seq", {}, [&](const sql::Row& row) {
    LogRow found{row.get<Seq>(0), row.get<ObjectId>(1), row.bytes(2)};
    if (checksum(found.bytes, raw(found.seq)) == row.get(3)) {
      found.record = decode_record(found.bytes);
    }
    on_row(found);
  });
}

std::optional<Rights> Tables::rights(const Author& who, ObjectId dir) {
  const auto [slot, is_new] = recent_rights_.try_emplace({dir, who});
  std::optional<Rights>& found = slot->second;
  if (!is_new) return found;
  db.read("SELECT rights FROM rights WHERE dir = ? AND uid = ? AND name = ?",
          {dir, who.uid, who.name}, [&](const sql::Row& row) { found = row.get<Rights>(0); });
  return found;
}

void Tables::put_rights(const Author& who, ObjectId dir, Rights rights) {
  if (this->rights(who, dir) == rights) return;
  recent_rights_[{dir, who}] = rights;
  db.write("INSERT OR REPLACE INTO rights VALUES (?, ?, ?, ?)", {dir, who.uid, who.name, rights});
}

void Tables::copy_rights(ObjectId from, ObjectId to) {
  recent_rights_.clear();
  db.write("INSERT OR REPLACE INTO rights SELECT ?, uid, name, rights FROM rights WHERE dir = ?",
           {to, from});
}

void Tables::erase_rights(ObjectId dir) {
  recent_rights_.clear();
  db.write("DELETE FROM rights WHERE dir = ?", {dir});
}

}  // namespace roamfs
