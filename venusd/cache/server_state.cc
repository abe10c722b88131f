// Takes in what the server is known to have.
#include <algorithm>

#include "replay/notes.h"
#include "venusd/cache/transaction.h"
#include "venusd/cache/volatile.h"
#include "venusd/log/log.h"
#include "venusd/tables/tables.h"

namespace roamfs {
namespace {

bool is_earlier(const Version& version, const Version& than) {
  return than.steps_since(version).value_or(0) > 0;
}

bool is_earlier(const Status& status, const Status& than) {
  return status.version == than.version ? status.changed < than.changed
                                        : is_earlier(status.version, than.version);
}

}  // namespace

const Volume& Transaction::volume(VolumeKey key) { return tables_.volumes.get(key); }

ObjectId Transaction::add_volume(const VolumeInfo& info, ObjectId mount) {
  const Volume& known = volume(tables_.volumes.key(info.root.volume));
  // Paths lead through the first mount point for as long as that exists.
  const ObjectId through = places(known.mount).empty() ? mount : known.mount;
  if (known.info.root != info.root || known.info.name != info.name || known.mount != through) {
    tables_.volumes.put({info, through});
  }
  return intern(info.root, Kind::kDirectory);
}

std::optional<Fid> Transaction::fid(const Object& object) {
  if (!object.file) return std::nullopt;
  return Fid{volume(object.volume).info.root.volume, *object.file};
}

ObjectId Transaction::intern(const Fid& fid, Kind kind) {
  const VolumeKey key = tables_.volumes.key(fid.volume);
  if (const ObjectId known = tables_.objects.by_fid(key, fid.file); known != ObjectId::kNone) {
    return known;
  }
  Object& object = make(kind, key, {});
  object.file = fid.file;
  return object.id;
}

void Transaction::bind(ObjectId object, const Fid& fid) {
  const VolumeKey key = tables_.volumes.key(fid.volume);
  const ObjectId duplicate = tables_.objects.by_fid(key, fid.file);
  if (duplicate == object || find(object) == nullptr) return;
  if (const Object& former = *find(object); former.file) {
    promises_.break_one(*this->fid(former));
    Object& stranger = make(former.kind == Kind::kDirectory ? former.kind : Kind::kUnknown,
                            former.volume, former.place);
    stranger.file = former.file;
    tables_.entries.repoint(object, stranger.id);
    revoke(former.place.dir);
    review(stranger.id);
  }
  Object& bound = edit(object);
  bound.volume = key;
  bound.file = fid.file;
  bound.content_version.reset();
  if (bound.server) bound.server->version = {};
  memory_.early_steps.erase(object);
  bound_.insert(object);
  revoke(object);
  if (duplicate != ObjectId::kNone) merge(duplicate, object);
}

void Transaction::merge(ObjectId duplicate, ObjectId into) {
  for (const Place& place : tables_.entries.naming(duplicate)) revoke(place.dir);
  tables_.entries.repoint(duplicate, into);
  revoke(duplicate);
  const Object& object = *find(duplicate);
  promises_.break_one(*fid(object));
  // One with work of its own lives on, as if on another machine: versions settle what is whose.
  if (object.draft || log_.mentions(duplicate)) return;
  tables_.entries.clear(duplicate);
  tables_.erase_rights(duplicate);
  tables_.objects.erase(duplicate);
}

void Transaction::set_status(Object& object, const Status& status) {
  if (status.kind == Kind::kFile && object.server && status.version != object.server->version) {
    if (object.content_version == object.server->version) object.local_mtime = object.server->mtime;
  }
  // Staging stamps a directory, which programs must not see before replay has put its time back.
  if (object.kind == Kind::kDirectory && object.server && !object.local_mtime &&
      note(Shelf::kReplay, replay::directory_time_key(object.id))) {
    object.local_mtime = object.server->mtime;
  }
  object.kind = status.kind;
  const std::uint64_t parent = object.server ? object.server->parent : 0;
  object.server = status;
  if (status.parent == 0) object.server->parent = parent;
  object.server->rights = 0;
  object.server->owned_by_caller = false;
  object.server->promise = {};
  if (object.kind != Kind::kDirectory || !object.local_mtime) return;
  learnt_.insert(object.id);
  review(object.id);
}

void Transaction::learn(ObjectId object, const Status& status) {
  const Object* known = find(object);
  if (known == nullptr || !known->file) return;
  const bool is_new = bound_.contains(object);
  if (!is_new && known->server && is_earlier(status, *known->server)) return;
  set_status(edit(object), status);
  revoke(object);
  const Fid id = *fid(*known);
  promises_.note_own_change(id);
  if (!is_new || memory_.claims.empty()) return;
  // The call began after one of the claims was made.
  const auto oldest = std::min_element(
      memory_.claims.begin(), memory_.claims.end(),
      [](const auto& a, const auto& b) { return a.second.serial < b.second.serial; });
  promises_.grant(oldest->second, id, object, status.promise);
  const Object* dir = find(parent(*known));
  if (status.kind == Kind::kDirectory && dir != nullptr && dir->file) {
    promises_.inherit_rights(id, *fid(*dir));
  }
}

void Transaction::take_status(const Ticket& ticket, const Author& who, ObjectId id,
                              const Status& status) {
  const Object* known = find(id);
  if (known == nullptr || !known->file) return;
  const Fid of = *fid(*known);
  const auto fields = [](const Status& in) {
    return std::tie(in.version, in.changed, in.mtime, in.mode, in.owner, in.group, in.links,
                    in.parent, in.anonymous_rights);
  };
  // Only a reply that nothing overtook may take the cache back in time, as a restored volume does.
  const bool counts = !known->server || !promises_.overtaken(ticket, of) ||
                      is_earlier(*known->server, status) ||
                      known->server->version.history != status.version.history;
  if (counts &&
      (!known->server || known->local_mtime || fields(*known->server) != fields(status))) {
    set_status(edit(id), status);
  }
  promises_.grant(ticket, of, id, status.promise);
  if (status.kind != Kind::kDirectory) return;
  tables_.put_rights(who, id, status.rights);
  promises_.cover_rights(ticket, of, who);
}

void Transaction::distrust(ObjectId object) {
  const Object* known = find(object);
  if (known != nullptr && known->file) promises_.break_one(*fid(*known));
  revoke(object);
}

void Transaction::content_sent(ObjectId object, const Snapshot& snapshot, const Version& version) {
  if (find(object) == nullptr) return;
  Object& sent = edit(object);
  sent.content_version = version;
  if (sent.kind == Kind::kDirectory) return advance_listing(sent);
  Content& content = sent.content;
  content.edits_sent = snapshot.serial;
  content.base = ContainerId::kNone;
  content.partly_sent.reset();
  if (content.edited()) {
    // The truncation may be among what was sent, and must not be done to the server's file again.
    content.changes.written.add({content.changes.truncated_to, kEndOfAnyFile});
    content.changes.truncated_to = kEndOfAnyFile;
  } else {
    content.digest.reset();
    content.changes = {};
    content.in_place = false;
  }
  sent.local_mtime.reset();
  revoke(object);
}

void Transaction::content_partly_sent(ObjectId object, const Version& version) {
  const Object* file = find(object);
  if (file != nullptr && file->content.edited()) edit(object).content.partly_sent = version;
}

bool Transaction::is_current(ObjectId object, const Snapshot& snapshot) {
  const Object* file = find(object);
  return file != nullptr && !file->draft && file->content.edits == snapshot.serial;
}

}  // namespace roamfs
