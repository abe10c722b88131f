#include "venusd/vnode/nodes.h"

#include <sys/stat.h>

#include <algorithm>

#include "venusd/cache/promises.h"
#include "venusd/fetch/access.h"
#include "venusd/state/usage.h"
#include "venusd/vnode/streams.h"

namespace roamfs {
namespace {

constexpr std::uint64_t kDirectorySize = 2048;

std::uint32_t type_bits(Kind kind) {
  if (kind == Kind::kDirectory || kind == Kind::kMountPoint) return S_IFDIR;
  return kind == Kind::kSymlink ? S_IFLNK : S_IFREG;
}

std::uint32_t may_if(bool allowed, std::uint32_t bits) { return allowed ? bits : 0; }

std::uint32_t permissions(const Object& object, std::uint32_t mode, Rights rights, bool online) {
  const bool lookup = has_all(rights, right::kLookup);
  const bool read = has_all(rights, right::kRead);
  const bool write = has_all(rights, right::kWrite);
  switch (object.kind) {
    case Kind::kFile:
      return may_if(read || write, may::kStat) | may_if(read && (mode & S_IRUSR) != 0, may::kRead) |
             may_if(read && (mode & S_IXUSR) != 0, may::kExecute) |
             may_if(write && (mode & S_IWUSR) != 0, may::kWrite);
    case Kind::kDirectory: {
      // With nothing cached there is nothing to guard, and the honest answer is a miss.
      const bool is_blank = !online && !object.listed && !object.server;
      return may::kStat | may_if(lookup || is_blank, may::kRead | may::kExecute) |
             may_if((rights & (right::kInsert | right::kDelete)) != 0 || is_blank, may::kWrite);
    }
    case Kind::kSymlink:
      return may_if(lookup, may::kStat | may::kRead | may::kWrite | may::kExecute);
    case Kind::kMountPoint:
      return may_if(lookup, may::kStat | may::kRead | may::kExecute);
    case Kind::kUnknown:
      break;
  }
  return may_if(lookup && !online,
                may::kStat | may_if(read, may::kRead | may::kExecute) | may_if(write, may::kWrite));
}

bool is_public(Transaction& txn, const Object& object) {
  if (object.kind == Kind::kMountPoint) return false;
  const Identity nobody{.author = {Uid{UINT32_MAX}}, .cell_id = UINT32_MAX};
  return has_all(rights_on(txn, nobody, object),
                 type_bits(object.kind) == S_IFREG ? right::kRead : right::kLookup);
}

}  // namespace

Result<Node> Nodes::describe(const Caller& caller, Target target) const {
  return context_.cache.with([&](Transaction& txn) { return describe(txn, caller, target); });
}

Result<Node> Nodes::describe(Transaction& txn, const Caller& caller, Target target) const {
  const Object* found = txn.find(target.real);
  if (found == nullptr) return Error{ESTALE};
  const Object& object = *found;
  const Standing standing = standing_of(context_, txn, caller, object);
  Status status = txn.attributes(object);
  const bool is_blank = !object.server && (object.file || object.volume == VolumeKey::kNone);
  if (is_blank || object.kind == Kind::kMountPoint) {
    status.mode = type_bits(object.kind) == S_IFREG ? 0644 : 0755;
  }
  if (object.kind == Kind::kSymlink) status.mode = 0777;
  Node node{.id = target.shown,
            .mode = type_bits(object.kind) | status.mode,
            .links = status.links,
            .size = status.size,
            .mtime = status.mtime,
            .may = permissions(object, status.mode, rights_on(txn, standing.who, object),
                               standing.online()),
            .read_only = txn.volume(object.volume).info.read_only,
            .is_public = is_public(txn, object),
            .lease = lease(txn, standing, object)};
  if (node.read_only) node.may &= ~may::kWrite;
  if (S_ISDIR(node.mode)) node.size = std::max(node.size, kDirectorySize);
  if (object.kind == Kind::kMountPoint) node.links = 2;
  show_owner(standing, object, status, node);

  const Content& content = object.content;
  if (object.draft) {
    node.container = object.draft->container;
  } else if (Downloads::has_current(txn, object)) {
    node.container = content.container;
  } else if (!standing.online() && content.whole()) {
    // These are the bytes that an open gives, so they must not pass for the later ones.
    node.container = content.container;
    node.size = content.size;
    if (txn.records_about(object.id).empty()) node.mtime = object.local_mtime.value_or(node.mtime);
  }
  if (object.kind == Kind::kFile) streams_.show(object, node);
  return node;
}

void Nodes::show_owner(const Standing& standing, const Object& object, const Status& status,
                       Node& node) const {
  node.uid = status.owner;
  node.gid = status.group;
  if (!object.server) {
    if (object.file || object.volume == VolumeKey::kNone) return;
    node.uid = context_.users.cell_id(object.content.editor, standing.who.cell);
  }
  // Programs such as git and ssh insist that a user's files are that user's.
  const auto local = node.uid == standing.who.cell_id && !standing.who.author.name.empty()
                         ? standing.who
                         : context_.users.by_cell_id(standing.who.cell, node.uid);
  if (!local) return;
  node.uid = raw(local->author.uid);
  if (node.gid == 0) node.gid = local->gid;
}

Duration Nodes::lease(Transaction& txn, const Standing& standing, const Object& object) const {
  if (object.kind == Kind::kMountPoint || context_.usage->wants_every_use()) return {};
  if (standing.reach == Reach::kNoToken) return std::chrono::seconds(1);
  if (standing.reach == Reach::kOffline) return kLongLease;
  const Duration own = Fetcher::promised(txn, object);
  const Object* dir = object.kind == Kind::kDirectory ? &object : txn.find(txn.parent(object));
  if (dir == nullptr || !dir->file || dir->fate != Fate::kNamed) return own;
  return std::min(own, txn.promises().rights_left(*txn.fid(*dir), standing.who.author));
}

Duration Nodes::names_lease(Transaction& txn, const Caller& caller, const Object& dir) const {
  if (dir.id == ObjectId::kRoot) return std::chrono::minutes(1);  // DNS may come to know more.
  const Standing standing = standing_of(context_, txn, caller, dir);
  if (standing.online() && !Fetcher::up_to_date(dir)) return {};
  return lease(txn, standing, dir);
}

}  // namespace roamfs
