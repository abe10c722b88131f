#include "venusd/rescue/graft.h"

#include <fmt/core.h>

#include "venusd/cache/drafts.h"
#include "venusd/fetch/access.h"
#include "venusd/tables/tables.h"

namespace roamfs::rescue {
namespace {

class Grafter {
 public:
  Grafter(Transaction& txn, const Users& users, const Caller& caller, const Graft& graft)
      : txn_(txn),
        users_(users),
        caller_(caller),
        graft_(graft),
        local_(graft.selection.made_before) {
    local_[ObjectId::kNone] = ObjectId::kNone;
    for (const ObjectId id : graft.selection.to_locate) {
      const ManifestObject& claimed = graft.manifest.objects.at(id);
      local_[id] = txn.intern({claimed.volume, *claimed.file}, Kind::kUnknown);
      txn.review(local_[id]);
      txn.tables().objects.flush();
    }
  }

  // Against the state before the import. An object that a record moves is the mover's to change
  // from then on, as it is on the server.
  Result<> check(const Record& record) {
    const ManifestObject& claimed = graft_.manifest.objects.at(record.object);
    const auto refuse = [&](int code, std::string_view why) {
      return Error{code, fmt::format("nothing was imported: {} {}",
                                     shown_path(graft_.manifest, record.object), why)};
    };
    if (!has_rights(record, claimed.kind)) {
      return refuse(EACCES,
                    "is not yours to change. Unpack the archive with tar and copy the files");
    }
    const Object* object = existing(record.object);
    if (carries_content(record.op) && object != nullptr &&
        (object->draft || txn_.has_unsent_work(*object))) {
      return refuse(EBUSY, "has unsent changes on this machine too. Next: afs sync");
    }
    if (record.op == Op::kRename) moved_.insert(record.object);
    return {};
  }

  void append_all() {
    Receipts receipts(txn_, caller_.uid, graft_.manifest.client);
    for (const ObjectId id : graft_.selection.to_make) {
      const ManifestObject& claimed = graft_.manifest.objects.at(id);
      local_[id] = txn_.make(claimed.kind, volume_of(id), {}).id;
      receipts.add_made(id, local_[id]);
    }
    for (const ObjectId id : graft_.lost) adopt(id);
    for (const ObjectId id : graft_.selection.to_make) adopt(id);
    for (Record record : graft_.selection.records) {
      const ObjectId id = record.object;
      const Seq foreign = record.seq;
      record.object = local_.at(id);
      record.replaced = local_.at(record.replaced);
      record.at.dir = local_.at(record.at.dir);
      record.to.dir = local_.at(record.to.dir);
      if (makes_object(record.op)) shape(record);
      if (record.op == Op::kStore && graft_.selection.made_before.contains(id)) {
        record.expected = kUnknownVersion;
      }
      if (carries_content(record.op) && filled_.insert(id).second) fill(id, record.author);
      Receipt receipt = graft_.selection.receipts.at(foreign);
      receipt.object = record.object;
      receipt.seq = txn_.append(std::move(record));
      receipts.add(foreign, receipt);
    }
  }

 private:
  // Null for what only the archive knows of.
  const Object* existing(ObjectId id) {
    return local_.contains(id) && !graft_.lost.contains(id) ? txn_.find(local_.at(id)) : nullptr;
  }

  bool may(const Object* object, Rights needed) {
    if (object == nullptr) return true;
    if (txn_.volume(object->volume).info.read_only) return false;
    const Identity who = identity_for(txn_, users_, caller_, *object);
    return (rights_on(txn_, who, *object) & needed) == needed;
  }

  // Naming it in another directory than its own would carry it off.
  bool may_name(ObjectId id, const Place& place) {
    const Object* object = existing(id);
    if (object == nullptr || moved_.contains(id)) return true;
    const Object* home = txn_.find(txn_.parent(*object));
    return home != nullptr && (home == existing(place.dir) || may(home, right::kDelete));
  }

  bool has_rights(const Record& record, Kind kind) {
    const Object* dir = existing(record.at.dir);
    if (!changes_names(record.op)) {
      const Object* object = existing(record.object);
      if (object == nullptr || moved_.contains(record.object)) return true;
      if (kind == Kind::kDirectory) return may(object, right::kInsert | right::kDelete);
      return txn_.parent(*object) != ObjectId::kNone && may(object, right::kWrite);
    }
    if (!may_name(record.object, record.at)) return false;
    if (record.op == Op::kRename) {
      const Rights overwrite = record.replaced != ObjectId::kNone ? right::kDelete : 0;
      return may(dir, right::kDelete) && may_name(record.replaced, record.to) &&
             may(existing(record.to.dir), right::kInsert | overwrite);
    }
    if (removes_name(record.op)) return may(dir, right::kDelete);
    return may(dir, right::kInsert | (kind == Kind::kMountPoint ? right::kAdminister : 0));
  }

  VolumeKey volume_of(ObjectId id) {
    while (!local_.contains(id)) id = graft_.manifest.objects.at(id).place.dir;
    return txn_.find(local_.at(id))->volume;
  }

  // Takes the archive's word for what no server knows.
  void adopt(ObjectId id) {
    const ManifestObject& claimed = graft_.manifest.objects.at(id);
    Object& object = txn_.edit(local_.at(id));
    object.kind = claimed.kind;
    object.place = {local_.at(claimed.place.dir), claimed.place.name};
    if (!object.file || claimed.kind != Kind::kFile) return;
    // Replay restores it with this mode.
    object.server = Status{.kind = Kind::kFile,
                           .version = claimed.version.value_or(kUnknownVersion),
                           .mode = claimed.mode.value_or(0600),
                           .links = 1};
  }

  void shape(const Record& making) {
    const std::int32_t priority = txn_.find(making.at.dir)->priority;
    Object& object = txn_.edit(making.object);
    object.place = making.at;
    object.priority = priority;
    object.listed = making.op == Op::kMkdir;
    object.link_text = making.link_text;
    if (making.op == Op::kMkdir) txn_.tables().copy_rights(making.at.dir, making.object);
  }

  void fill(ObjectId id, const Author& author) {
    std::optional<Version> version;
    if (!graft_.selection.to_make.contains(id)) {
      version = graft_.manifest.objects.at(id).version.value_or(kUnknownVersion);
    }
    const NewContent& bytes = graft_.contents.at(id);
    Object& file = txn_.edit(local_.at(id));
    // The cached bytes become the base, so they must be those that the edit started from.
    if (!file.content.whole() || file.content_version != version) {
      txn_.replace_content(file, ContainerId::kNone, 0);
    }
    Drafts::give_content(txn_, file, bytes.container, bytes.size, author);
    file.kind = Kind::kFile;
    file.content_version = version;
    file.content.digest = bytes.digest;
  }

  Transaction& txn_;
  const Users& users_;
  const Caller caller_;
  const Graft& graft_;
  std::map<ObjectId, ObjectId> local_;  // By the manifest's id, as are the sets.
  std::set<ObjectId> moved_;
  std::set<ObjectId> filled_;
};

}  // namespace

Result<> append_graft(Transaction& txn, const Users& users, const Caller& caller,
                      const Graft& graft) {
  Grafter grafter(txn, users, caller, graft);
  for (const Record& record : graft.selection.records) {
    if (auto allowed = grafter.check(record); !allowed) return allowed;
  }
  grafter.append_all();
  return {};
}

}  // namespace roamfs::rescue
