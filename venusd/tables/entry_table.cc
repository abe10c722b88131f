#include "venusd/tables/entry_table.h"

namespace roamfs {

StoredEntry EntryTable::find(const Place& place) {
  StoredEntry entry;
  db_.read("SELECT object, displaced FROM entries WHERE dir = ? AND name = ?",
           {place.dir, place.name}, [&](const sql::Row& row) {
             entry = {row.get<ObjectId>(0), row.get<ObjectId>(1)};
           });
  return entry;
}

std::map<std::string, StoredEntry> EntryTable::in(ObjectId dir) {
  std::map<std::string, StoredEntry> entries;
  db_.read("SELECT name, object, displaced FROM entries WHERE dir = ?", {dir},
           [&](const sql::Row& row) {
             entries.emplace_hint(entries.end(), row.bytes(0),
                                  StoredEntry{row.get<ObjectId>(1), row.get<ObjectId>(2)});
           });
  return entries;
}

std::vector<Place> EntryTable::naming(ObjectId object) {
  std::vector<Place> places;
  db_.read("SELECT dir, name FROM entries WHERE object = ?", {object}, [&](const sql::Row& row) {
    places.push_back({row.get<ObjectId>(0), std::string(row.bytes(1))});
  });
  return places;
}

void EntryTable::put(const Place& place, const StoredEntry& entry) {
  if (entry == StoredEntry{}) {
    db_.write("DELETE FROM entries WHERE dir = ? AND name = ?", {place.dir, place.name});
    return;
  }
  db_.write("INSERT OR REPLACE INTO entries VALUES (?, ?, ?, ?)",
            {place.dir, place.name, entry.object, entry.displaced});
}

void EntryTable::clear(ObjectId dir) { db_.write("DELETE FROM entries WHERE dir = ?", {dir}); }

void EntryTable::repoint(ObjectId from, ObjectId to) {
  db_.write("UPDATE entries SET object = ? WHERE object = ?", {to, from});
}

}  // namespace roamfs
