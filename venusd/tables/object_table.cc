#include "venusd/tables/object_table.h"

#include <fmt/core.h>

#include <algorithm>

#include "venusd/store/checksum.h"
#include "venusd/tables/object_codec.h"

namespace roamfs {
namespace {

constexpr std::size_t kLoadedObjects = 10'000;

std::vector<ObjectId> read_ids(Database& db, std::string_view text, Database::Values values) {
  std::vector<ObjectId> ids;
  db.read(text, values, [&](const sql::Row& row) { ids.push_back(row.get<ObjectId>(0)); });
  return ids;
}

}  // namespace

const Object* ObjectTable::find(ObjectId id) {
  if (id == ObjectId::kNone) return nullptr;
  if (const auto known = loaded_.find(id); known != loaded_.end()) return &known->second;
  const Object* found = nullptr;
  db_.read("SELECT row, checksum FROM objects WHERE id = ?", {id}, [&](const sql::Row& row) {
    std::optional<Object> object;
    if (checksum(row.bytes(0), raw(id)) == row.get(1)) object = decode_object(id, row.bytes(0));
    if (object) {
      found = &(loaded_[id] = *std::move(object));
    } else {
      db_.fail({sql::kDamaged, fmt::format("the cache's row for inode {} is damaged", raw(id))});
    }
  });
  return found;
}

Object& ObjectTable::edit(ObjectId id) {
  if (find(id) == nullptr) {
    db_.fail({ESTALE, fmt::format("inode {} is not in the cache", raw(id))});
    return placeholder_ = {};
  }
  Object& object = loaded_.at(id);
  if (!edited_.contains(id)) edited_.emplace(id, summarise(object));
  return object;
}

Object& ObjectTable::insert(Object object) {
  const ObjectId id = object.id;
  edited_.emplace(id, Written{});
  return loaded_[id] = std::move(object);
}

void ObjectTable::erase(ObjectId id) {
  flush();
  const Object* object = find(id);
  if (object == nullptr) return;
  for (const ContainerId container : held_by(*object)) space_.release(container);
  discard(id);
}

void ObjectTable::discard(ObjectId id) {
  edited_.erase(id);
  db_.write("DELETE FROM objects WHERE id = ?", {id});
  loaded_.erase(id);
}

void ObjectTable::flush() {
  // All holds come first, since a container may pass from one object to another.
  std::vector<ContainerId> dropped;
  for (auto& [id, before] : edited_) {
    const Object& object = loaded_.at(id);
    write(object, before);
    for (const ContainerId container : held_by(object)) {
      if (std::erase(before.held, container) == 0) space_.hold(container);
    }
    dropped.insert(dropped.end(), before.held.begin(), before.held.end());
  }
  edited_.clear();
  for (const ContainerId container : dropped) space_.release(container);
}

void ObjectTable::end_step(bool stands) {
  edited_.clear();
  if (!stands || loaded_.size() > kLoadedObjects) loaded_.clear();
}

void ObjectTable::note_use(ObjectId id, std::uint64_t when) {
  uses_[id] = when;
  if (uses_.size() >= kLoadedObjects / 2) save_uses();
}

void ObjectTable::save_uses() {
  for (const auto& [id, when] : std::exchange(uses_, {})) {
    const Object* object = find(id);
    if (object != nullptr && object->content.container != ContainerId::kNone && object->used < when)
      edit(id).used = when;
  }
}

std::vector<ContainerId> ObjectTable::held_by(const Object& object) {
  std::vector<ContainerId> held;
  const ContainerId draft = object.draft ? object.draft->container : ContainerId::kNone;
  for (const ContainerId id : {object.content.container, object.content.base, draft}) {
    if (id != ContainerId::kNone && std::count(held.begin(), held.end(), id) == 0)
      held.push_back(id);
  }
  return held;
}

ObjectTable::Written ObjectTable::summarise(const Object& object) {
  return {held_by(object), object.content.container, object.content.edits, object.content.chunks};
}

void ObjectTable::write(const Object& object, const Written& before) {
  const Content& content = object.content;
  if (content.container != before.container || content.edits != before.edits ||
      content.chunks != before.chunks) {
    space_.vouch_for(content.container);
  }
  const bool in_use = object.draft || object.fate == Fate::kUnlinked;
  std::optional<std::uint64_t> clean_bytes;
  if (content.container != ContainerId::kNone && !content.edited() && !in_use) {
    clean_bytes = content.size;
  }
  const std::string row = encode_object(object);
  db_.write("INSERT OR REPLACE INTO objects VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)",
            {object.id, object.volume, object.file, object.priority, object.used, clean_bytes,
             in_use, row, checksum(row, raw(object.id))});
}

ObjectId ObjectTable::by_fid(VolumeKey volume, std::uint64_t file) {
  // Rows that are not written yet come first: they may have gained or lost the FID.
  ObjectId nameless = ObjectId::kNone;  // A restored volume may have given its FID to another.
  const auto matches = [&](ObjectId id) {
    const Object* object = find(id);
    if (object == nullptr || object->volume != volume || object->file != file) return false;
    if (object->fate != Fate::kNamed) nameless = id;
    return object->fate == Fate::kNamed;
  };
  for (const auto& [id, before] : edited_) {
    if (matches(id)) return id;
  }
  std::vector<ObjectId> ids =
      read_ids(db_, "SELECT id FROM objects WHERE volume = ? AND file = ?", {volume, file});
  if (ids.size() > 1) {
    std::stable_partition(ids.begin(), ids.end(), [&](ObjectId id) {
      return db_.number("SELECT count(*) FROM entries WHERE object = ?", {id}) > 0;
    });
  }
  for (const ObjectId id : ids) {
    if (matches(id)) return id;
  }
  return nameless;
}

std::vector<ObjectId> ObjectTable::after(ObjectId id, std::size_t count) {
  flush();
  return read_ids(db_, "SELECT id FROM objects WHERE id > ? ORDER BY id LIMIT ?", {id, count});
}

std::vector<ObjectId> ObjectTable::in_use() {
  flush();
  return read_ids(db_, "SELECT id FROM objects WHERE in_use", {});
}

std::vector<ObjectId> ObjectTable::evictable(std::int32_t priority, std::size_t skip,
                                             std::size_t count) {
  save_uses();
  flush();
  return read_ids(db_,
                  "SELECT id FROM objects WHERE clean_bytes IS NOT NULL AND priority <= ? "
                  "ORDER BY priority, used LIMIT ? OFFSET ?",
                  {priority, count, skip});
}

std::uint64_t ObjectTable::evictable_bytes(std::int32_t priority) {
  flush();
  return db_.number(
      "SELECT sum(clean_bytes) FROM objects WHERE clean_bytes IS NOT NULL AND priority <= ?",
      {priority});
}

}  // namespace roamfs
