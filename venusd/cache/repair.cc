#include "venusd/cache/repair.h"

#include <fmt/core.h>

#include <algorithm>
#include <map>

#include "roamfs/escape.h"
#include "venusd/log/codec.h"
#include "venusd/log/log.h"
#include "venusd/store/checksum.h"
#include "venusd/store/damage.h"
#include "venusd/store/salvage.h"
#include "venusd/tables/tables.h"

namespace roamfs {
namespace {

// Calls `visit` for each object, the newest first.
template <typename Visit>
void each_object(Transaction& txn, const Visit& visit) {
  const std::vector<ObjectId> ids = txn.objects_after(ObjectId::kNone, INT64_MAX);
  for (auto id = ids.rbegin(); id != ids.rend(); ++id) {
    if (const Object* object = txn.find(*id)) visit(*object);
  }
}

void require(Transaction& txn, const Result<>& outcome) {
  if (!outcome) txn.tables().db.fail(outcome.error());
}

void set_aside_record(Transaction& txn, DamageFolder& folder, const DamagedRecord& record) {
  const std::string path = txn.path(record.object);
  const std::string what = fmt::format(
      "Log record {}, about {}, could not be read. New files and unsent content were logged again; "
      "a removal, rename or change of attributes must be made again.",
      raw(record.seq), path.empty() ? "an unknown file" : escape(path));
  require(
      txn,
      folder.keep_bytes(fmt::format("record-{}", raw(record.seq)), record.bytes, what).outcome());
}

// A missing name must not pass for a removed one, so its directory counts as not cached.
void repair_entries(Transaction& txn) {
  Database& db = txn.tables().db;
  std::set<ObjectId> incomplete;
  db.read("SELECT dir FROM entries WHERE object != 0 AND object NOT IN (SELECT id FROM objects)",
          {}, [&](const sql::Row& row) { incomplete.insert(row.get<ObjectId>(0)); });
  db.write("DELETE FROM entries WHERE object != 0 AND object NOT IN (SELECT id FROM objects)", {});
  const bool read_whole = db.setting(std::string(kWholeTableSetting) + "entries") != 0;
  each_object(txn, [&](const Object& dir) {
    if (!dir.listed || !dir.file || (read_whole && !incomplete.contains(dir.id))) return;
    txn.edit(dir.id).listed = false;
    txn.edit(dir.id).content_version.reset();
  });
}

// A free number below every record that needs the object.
Seq seq_for_making(Transaction& txn, ObjectId id) {
  std::vector<Seq> needing = txn.records_about(id);
  for (const Seq seq : txn.records_within(id)) needing.push_back(seq);
  if (needing.empty()) return txn.tables().new_seq();
  std::uint64_t seq = raw(*std::min_element(needing.begin(), needing.end()));
  while (seq > 1 && txn.record(Seq{seq}) != nullptr) --seq;
  return txn.record(Seq{seq}) == nullptr ? Seq{seq} : txn.tables().new_seq();
}

void log_again(Transaction& txn, const Object& object, Timestamp now) {
  const std::vector<Seq> seqs = txn.records_about(object.id);
  const bool is_made = object.file || std::any_of(seqs.begin(), seqs.end(), [&](Seq seq) {
                         return makes_object(txn.record(seq)->op);
                       });
  Record record{.author = object.content.editor,
                .time = now,
                .object = object.id,
                .at = is_made ? txn.last_place(object.id) : object.place,
                .attrs = {.mtime = now},
                .size = object.content.size,
                .link_text = object.link_text};
  if (!is_made) {
    record.seq = seq_for_making(txn, object.id);
    record.op = object.kind == Kind::kFile        ? Op::kCreate
                : object.kind == Kind::kDirectory ? Op::kMkdir
                                                  : Op::kSymlink;
    record.attrs.mode = object.kind == Kind::kFile ? 0600 : 0700;
    txn.tables().put_record(record);
    txn.index(record);
  } else if (object.content.edited() && !txn.log().carries_content_of(object.id)) {
    record.expected = object.content_version;
    txn.append(record);
  }
}

}  // namespace

void repair_tables(Transaction& txn, Disk& disk) {
  Database& db = txn.tables().db;
  std::vector<ObjectId> damaged;
  db.read("SELECT id, row, checksum FROM objects", {}, [&](const sql::Row& row) {
    if (checksum(row.bytes(1), row.get(0)) != row.get(2)) damaged.push_back(row.get<ObjectId>(0));
  });
  for (const ObjectId id : damaged) db.write("DELETE FROM objects WHERE id = ?", {id});

  // What cannot be replayed for want of its volume or directory goes, and its bytes become strays.
  const std::vector<ObjectId> ids = txn.objects_after(ObjectId::kRoot, INT64_MAX);
  std::map<ContainerId, int> holders;
  for (const ObjectId id : ids) {
    const Object* object = txn.find(id);
    if (object == nullptr || object->volume == VolumeKey::kNone) continue;
    const bool has_volume = !txn.volume(object->volume).info.root.volume.cell.empty();
    if (!has_volume || (!object->file && txn.find(object->place.dir) == nullptr)) {
      txn.tables().objects.discard(id);

      continue;
    }
    for (const ContainerId container : ObjectTable::held_by(*object)) ++holders[container];
  }
  repair_entries(txn);
  db.write("DELETE FROM containers", {});
  for (const auto& [container, count] : holders) {
    const auto file = disk.open(Containers::name(container));
    const auto state = file ? (*file)->state() : file.error();
    db.write("INSERT INTO containers VALUES (?, ?, ?)",
             {container, state ? state->size : 0, count});
  }
  txn.tables().space.load(std::nullopt);
}

void repair_log(Transaction& txn, Disk& disk, Timestamp now,
                const std::vector<DamagedRecord>& damaged) {
  DamageFolder folder(disk);
  for (const DamagedRecord& record : damaged) {
    set_aside_record(txn, folder, record);
    txn.tables().erase_record(record.seq);
  }
  const auto is_gone = [&](ObjectId id) {
    return id != ObjectId::kNone && txn.find(id) == nullptr;
  };
  for (const Seq seq : txn.pending()) {
    const Record& record = *txn.record(seq);
    const bool lost_dir =
        changes_names(record.op) && (is_gone(record.at.dir) || is_gone(record.to.dir));
    if (!is_gone(record.object) && !is_gone(record.replaced) && !lost_dir) continue;
    set_aside_record(txn, folder, {seq, record.object, encode_record(record)});
    txn.erase(seq);
  }
  each_object(txn, [&](const Object& object) {
    if (object.volume == VolumeKey::kNone) return;
    if (object.fate == Fate::kNamed || txn.log().mentions(object.id)) log_again(txn, object, now);
  });
}

void set_aside_strays(Transaction& txn, Disk& disk) {
  const auto names = disk.list(Containers::kFolder);
  if (!names) return require(txn, names.code() == ENOENT ? Result<>() : names.error());
  DamageFolder folder(disk);
  const std::string item = folder.free_item("files");
  std::vector<std::string> moved;
  for (const std::string& name : *names) {
    const auto id = Containers::parse(name);
    if (!id || txn.tables().space.has(*id) || txn.tables().db.failed()) continue;
    moved.push_back(DamageFolder::name(fmt::format("{}/{:x}", item, raw(*id))));
    require(txn, disk.rename(name, moved.back()));
  }
  if (moved.empty()) return;
  require(txn, disk.sync(moved));
  const std::string what = fmt::format(
      "The content of {} files lost its name with the damaged database. Some may be unsent work.",
      moved.size());
  require(txn, folder.describe(item, what).outcome());
}

}  // namespace roamfs
