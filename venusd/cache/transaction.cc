// The log, notes and objects' lifetimes. view.cc derives what programs see, and server_state.cc
// takes in what the server has.
#include "venusd/cache/transaction.h"

#include <cstdlib>
#include <cstring>

#include "replay/notes.h"
#include "venusd/cache/volatile.h"
#include "venusd/log/log.h"
#include "venusd/tables/tables.h"

namespace roamfs {

Transaction::Transaction(Tables& tables, Log& log, Containers& containers, Promises& promises,
                         Volatile& memory)
    : tables_(tables), log_(log), containers_(containers), promises_(promises), memory_(memory) {}

const Record* Transaction::record(Seq seq) { return log_.find(seq); }
std::vector<Seq> Transaction::pending() { return log_.all(); }
std::vector<Seq> Transaction::records_about(ObjectId object) { return log_.about(object); }
std::vector<Seq> Transaction::records_naming(const Place& place) { return log_.naming(place); }
std::vector<Seq> Transaction::records_within(ObjectId dir) { return log_.within(dir); }

Seq Transaction::append(Record record) {
  const Seq seq = record.seq = tables_.new_seq();
  tables_.put_record(record);
  touch(record);
  index(std::move(record));
  return seq;
}

void Transaction::index(Record record) {
  const Object* moved = record.op == Op::kRename ? find(record.object) : nullptr;
  log_.insert(std::move(record), moved != nullptr && moved->kind == Kind::kDirectory);
}

void Transaction::rewrite(const Record& record) {
  const Record* old = log_.find(record.seq);
  if (old == nullptr) return;
  tables_.put_record(record);
  if (const auto direct = memory_.direct.find(record.seq); direct != memory_.direct.end()) {
    wants_sync_ = wants_sync_ || (direct->second && old->intent.empty() && !record.intent.empty());
  }
  const auto shape = [](const Record& of) {
    return std::tie(of.op, of.object, of.at, of.to, of.replaced);
  };
  if (shape(*old) == shape(record)) {
    if (old->attrs != record.attrs) revoke(record.object);
    log_.replace_details(record);
    return;
  }
  Record copy = record;  // It may be the one that is erased.
  touch(*old);
  touch(copy);
  memory_.leftovers.erased(*old);
  log_.erase(copy.seq);
  index(std::move(copy));
}

void Transaction::erase(Seq seq) {
  const Record* old = log_.find(seq);
  if (old == nullptr) return;
  touch(*old);
  memory_.leftovers.erased(*old);
  tables_.erase_record(seq);
  log_.erase(seq);
  set_claimed(seq, false);
}

void Transaction::touch(const Record& record) {
  for (const ObjectId id : {record.object, record.replaced}) {
    revoke(id);
    review(id);
  }
  if (!changes_names(record.op)) return;
  for (const Place* place : {&record.at, &record.to}) {
    if (place->dir == ObjectId::kNone) continue;
    revoke(place->dir);
    review(place->dir);
    // What the server has under that name may come back into sight.
    review(tables_.entries.find(*place).object);
  }
}

void Transaction::set_claimed(Seq seq, bool claimed) {
  if (claimed) {
    memory_.claims.emplace(seq, promises_.ticket());
    ended_claims_.erase(seq);
  } else {
    ended_claims_.insert(seq);
  }
}

bool Transaction::claimed(Seq seq) {
  return memory_.claims.contains(seq) && !ended_claims_.contains(seq);
}

std::optional<std::string> Transaction::note(Shelf shelf, const std::string& key) {
  std::optional<std::string> value;
  tables_.db.read("SELECT value FROM notes WHERE shelf = ? AND key = ?", {shelf, key},
                  [&](const sql::Row& row) { value = row.bytes(0); });
  return value;
}

std::vector<Note> Transaction::notes(Shelf shelf, const std::string& key_prefix) {
  // Above every key that has the prefix: no name in a key is this long.
  const std::string end = key_prefix + std::string(kMaxNameBytes + 1, '\xff');
  std::vector<Note> found;
  tables_.db.read(
      "SELECT key, value FROM notes WHERE shelf = ? AND key BETWEEN ? AND ? ORDER BY key",
      {shelf, key_prefix, end}, [&](const sql::Row& row) {
        found.push_back({std::string(row.bytes(0)), std::string(row.bytes(1))});
      });
  return found;
}

void Transaction::put_note(Shelf shelf, const std::string& key, const std::string& value) {
  tables_.db.write("INSERT OR REPLACE INTO notes VALUES (?, ?, ?)", {shelf, key, value});
}

void Transaction::erase_note(Shelf shelf, const std::string& key) {
  tables_.db.write("DELETE FROM notes WHERE shelf = ? AND key = ?", {shelf, key});
  // Until replay has set a directory's mtime on the server, the directory shows its own.
  if (shelf == Shelf::kReplay && key.starts_with(replay::kDirectoryTimePrefix)) {
    const char* number = key.c_str() + std::strlen(replay::kDirectoryTimePrefix);
    review(ObjectId{std::strtoull(number, nullptr, 10)});
  }
}

const Object* Transaction::find(ObjectId id) { return tables_.objects.find(id); }
Object& Transaction::edit(ObjectId id) { return tables_.objects.edit(id); }

Object& Transaction::make(Kind kind, VolumeKey volume, const Place& place) {
  const Object* dir = find(place.dir);
  return tables_.objects.insert({.id = tables_.new_object_id(),
                                 .kind = kind,
                                 .volume = volume,
                                 .place = place,
                                 .priority = dir != nullptr ? dir->priority : 0});
}

std::vector<ObjectId> Transaction::objects_after(ObjectId after, std::size_t count) {
  return tables_.objects.after(after, count);
}

void Transaction::revoke(ObjectId id) {
  if (id != ObjectId::kNone) revoked_.insert(id);
}

void Transaction::note_used(ObjectId id) { tables_.objects.note_use(id, tables_.next_use()); }

bool Transaction::evict(ObjectId file) {
  const Object* object = find(file);
  if (object == nullptr || object->draft || object->fate == Fate::kUnlinked) return false;
  if (object->kind != Kind::kFile || has_unsent_work(*object)) return false;
  // A power cut may bring back a store of these bytes, which must then still be there.
  if (!memory_.leftovers.mention(file)) tables_.space.expendable(object->content.container);
  replace_content(edit(file), ContainerId::kNone, 0);
  revoke(file);
  return true;
}

void Transaction::replace_content(Object& file, ContainerId container, std::uint64_t size) {
  const std::uint64_t edits = file.content.edits;
  file.content = {.container = container, .size = size, .edits = edits, .edits_sent = edits};
  file.local_mtime.reset();
  if (container == ContainerId::kNone) file.content_version.reset();
}

ContainerId Transaction::keep_base(ObjectId object) {
  const Object* file = find(object);
  if (file == nullptr) return ContainerId::kNone;
  const Content& content = file->content;
  const bool is_own_base = content.whole() && !content.edited() && !file->draft;
  const ContainerId base = is_own_base ? content.container : content.base;
  tables_.space.hold(base);
  return base;
}

void Transaction::release_kept(ContainerId container) {
  tables_.objects.flush();
  tables_.space.release(container);
}

std::vector<ObjectId> Transaction::finish() {
  while (!reviewed_.empty()) tidy(reviewed_.extract(reviewed_.begin()).value());
  tables_.objects.flush();
  for (const Seq seq : ended_claims_) {
    memory_.claims.erase(seq);
    memory_.direct.erase(seq);
  }
  return {revoked_.begin(), revoked_.end()};
}

void Transaction::tidy(ObjectId id) {
  const Object* object = find(id);
  if (object == nullptr || object->volume == VolumeKey::kNone) return;
  // A directory with nothing left to send shows the server's mtime, as soon as that is heard.
  if (object->kind == Kind::kDirectory && object->local_mtime && !log_.mentions(id) &&
      !note(Shelf::kReplay, replay::directory_time_key(id))) {
    if (learnt_.contains(id)) {
      edit(id).local_mtime.reset();
    } else {
      distrust(id);
    }
  }
  if (object->fate != Fate::kNamed && !places(id).empty()) {
    edit(id).fate = Fate::kNamed;
    memory_.unlinked.erase(id);
  }
  if (object->draft || object->fate == Fate::kUnlinked) return;
  if (object->content.edited() && !log_.carries_content_of(id)) give_up_edits(edit(id));

  const bool only_a_name = !object->server && !object->listed && !object->content.whole();
  const bool unwanted = object->fate == Fate::kForgotten || !object->file || only_a_name;
  if (!unwanted || log_.mentions(id) || !tables_.entries.naming(id).empty()) return;
  if (object->file == volume(object->volume).info.root.file) return;
  // A directory that the server lacks is still in the paths of the work below it.
  const bool is_on_paths = object->kind == Kind::kDirectory && object->fate == Fate::kNamed &&
                           object->place.dir != ObjectId::kNone;
  if (is_on_paths && has_unsent_work(*object)) return;
  if (is_on_paths) review(object->place.dir);
  if (object->kind == Kind::kDirectory) {
    tables_.entries.clear(id);
    tables_.erase_rights(id);
    memory_.early_steps.erase(id);
  }
  tables_.objects.erase(id);
  revoke(id);
}

void Transaction::give_up_edits(Object& file) {
  const ContainerId base = file.content.base;
  replace_content(file, base, base == ContainerId::kNone ? 0 : tables_.space.bytes(base));
  revoke(file.id);
}

}  // namespace roamfs
