#include "tests/model/volume.h"

#include <algorithm>

#include "tests/model/string_file.h"

namespace roamfs::model {
namespace {

constexpr std::uint64_t kDirectoryBytes = 2048;
constexpr std::chrono::seconds kLockLife{300};

std::uint64_t blocks_for(std::uint64_t size) { return size == 0 ? 1 : (size + 1023) / 1024; }

std::uint64_t size_of(const Vnode& vnode) {
  return vnode.kind == Kind::kDirectory ? kDirectoryBytes : vnode.bytes.size();
}

Rights sum_rights(const std::vector<AclEntry>& entries, const User& user) {
  Rights sum = 0;
  for (const AclEntry& entry : entries) {
    const bool applies = entry.name == user.name || entry.name == "system:anyuser" ||
                         (entry.name == "system:authuser" && user.id != User::kAnonymous) ||
                         (entry.name == "system:administrators" && user.is_admin);
    if (applies) sum |= entry.rights;
  }
  return sum;
}

// The owner of a file may go on writing it with the right that made it.
bool is_dropbox_owner(const User& user, const Vnode& vnode, Rights held) {
  return vnode.kind == Kind::kFile && vnode.owner == user.id && (held & right::kInsert) != 0;
}

bool may_read(const User& user, const Vnode& vnode, Rights held) {
  if (vnode.kind != Kind::kFile) return (held & right::kLookup) != 0;
  return (held & right::kRead) != 0 ||
         (is_dropbox_owner(user, vnode, held) && user.id != User::kAnonymous);
}

bool changes_ownership(const Vnode& vnode, const AttrChange& attrs) {
  return attrs.owner.value_or(vnode.owner) != vnode.owner ||
         attrs.group.value_or(vnode.group) != vnode.group;
}

Result<> check_write(const User& user, const Vnode& vnode, Rights held, const AttrChange& attrs,
                     bool data) {
  if (!user.is_admin && changes_ownership(vnode, attrs)) return Error{EPERM};
  if (is_dropbox_owner(user, vnode, held) || (user.is_admin && !data)) return {};
  if (!user.is_admin && (attrs.mode.value_or(0) & 06000) != 0) return Error{EACCES};
  const bool directory = vnode.kind == Kind::kDirectory;
  if ((held & (directory ? right::kInsert | right::kDelete : right::kWrite)) == 0) {
    return Error{EACCES};
  }
  if (data && !user.is_admin && (vnode.mode & 0200) == 0) return Error{EACCES};
  return {};
}

void apply_attributes(const Visit& visit, const AttrChange& attrs, Vnode& vnode) {
  if (attrs.mode) vnode.mode = *attrs.mode & (visit.user.is_admin ? 07777 : 01777);
  vnode.mtime = attrs.mtime.value_or(vnode.mtime);
  vnode.owner = attrs.owner.value_or(vnode.owner);
  vnode.group = attrs.group.value_or(vnode.group);
  vnode.changed = visit.now;
}

Result<> check_new_name(const std::string& name) {
  if (name.size() > kMaxNameBytes) return Error{ENAMETOOLONG};
  if (name.empty() || name.find('/') != std::string::npos || name.ends_with("@sys")) {
    return Error{EINVAL};
  }
  return {};
}

}  // namespace

Rights Volume::rights(const User& user, const Vnode& vnode) const {
  const Acl& list = (vnode.kind == Kind::kDirectory ? vnode : vnodes.at(vnode.parent)).acl;
  const Rights implicit = user.is_admin ? right::kLookup | right::kAdminister : 0;
  return (sum_rights(list.granted, user) & ~sum_rights(list.denied, user)) | implicit;
}

Status Volume::describe(const User& user, std::uint64_t file) const {
  const Vnode& vnode = vnodes.at(file);
  const Rights shown = vnode.kind == Kind::kDirectory ? right::kAll : ~right::kAdminister;
  return {.kind = vnode.kind,
          .version = {read_only ? 0 : history, vnode.version},
          .size = size_of(vnode),
          .mode = vnode.mode,
          .links = vnode.links,
          .owner = vnode.owner,
          .group = vnode.group,
          .last_writer = vnode.last_writer,
          .mtime = vnode.mtime,
          .changed = vnode.changed,
          .parent = vnode.kind == Kind::kDirectory ? 0 : vnode.parent,
          .rights = rights(user, vnode) & shown,
          .anonymous_rights = rights(User{}, vnode) & shown,
          .owned_by_caller = vnode.kind == Kind::kFile && vnode.owner == user.id};
}

Status Volume::promise(Visit& visit, std::uint64_t file) const {
  Status described = describe(visit.user, file);
  described.promise = std::chrono::hours(read_only ? 2 : 4);
  visit.promised.push_back(file);
  return described;
}

Result<Vnode*> Volume::changeable(std::uint64_t file) {
  if (read_only) return Error{EROFS};
  const auto found = vnodes.find(file);
  if (found == vnodes.end()) return Error{remote_error::kObjectGone};
  return &found->second;
}

Result<Vnode*> Volume::changeable_dir(const Visit& visit, std::uint64_t dir, Rights needed) {
  auto vnode = changeable(dir);
  if (!vnode) return vnode;
  if ((*vnode)->kind != Kind::kDirectory) return Error{ENOTDIR};
  if ((rights(visit.user, **vnode) & needed) != needed) return Error{EACCES};
  return vnode;
}

Result<> Volume::charge(std::uint64_t old_blocks, std::uint64_t new_blocks) {
  const std::uint64_t after = used_blocks - old_blocks + new_blocks;
  if (quota_bytes != 0 && after > used_blocks && after * 1024 > quota_bytes) return Error{EDQUOT};
  used_blocks = after;
  return {};
}

void Volume::entries_changed(Visit& visit, std::uint64_t dir) {
  Vnode& vnode = vnodes.at(dir);
  ++vnode.version;
  vnode.mtime = vnode.changed = visit.now;
  vnode.last_writer = visit.user.id;
  visit.broken.push_back(dir);
}

void Volume::drop_name(Visit& visit, Vnode& dir, const std::string& entry) {
  const std::uint64_t file = dir.entries.extract(entry).mapped();
  Vnode& vnode = vnodes.at(file);
  if (vnode.kind == Kind::kDirectory) {
    --dir.links;
  } else if (--vnode.links > 0) {
    vnode.changed = visit.now;
    visit.broken_for_caller_too.push_back(file);
    return;
  }
  used_blocks -= blocks_for(size_of(vnode));
  vnodes.erase(file);
}

Result<Status> Volume::status(Visit& visit, std::uint64_t file) const {
  const auto found = vnodes.find(file);
  if (found == vnodes.end()) return Error{remote_error::kObjectGone};
  const Vnode& vnode = found->second;
  const bool allowed = vnode.kind == Kind::kDirectory || visit.user.is_admin ||
                       may_read(visit.user, vnode, rights(visit.user, vnode));
  if (!allowed) return Error{EACCES};
  return promise(visit, file);
}

Result<Status> Volume::fetch(Visit& visit, std::uint64_t file) const {
  const auto found = vnodes.find(file);
  if (found == vnodes.end()) return Error{remote_error::kObjectGone};
  const Vnode& vnode = found->second;
  if (!may_read(visit.user, vnode, rights(visit.user, vnode))) return Error{EACCES};
  const bool exempt = vnode.owner == visit.user.id || visit.user.is_admin;
  if (vnode.kind == Kind::kFile && !exempt && (vnode.mode & 0500) == 0) return Error{EACCES};
  return promise(visit, file);
}

Result<Listing> Volume::list(Visit& visit, std::uint64_t dir) const {
  const auto fetched = fetch(visit, dir);
  if (!fetched) return fetched.error();
  if (fetched->kind != Kind::kDirectory) return Error{ENOTDIR};
  Listing listing{*fetched};
  listing.status.parent = vnodes.at(dir).parent;
  for (const auto& [entry, file] : vnodes.at(dir).entries) {
    listing.entries.push_back({entry, file, vnodes.at(file).kind == Kind::kDirectory});
  }
  return listing;
}

Result<Status> Volume::store(Visit& visit, std::uint64_t file, const StoreRange& range,
                             std::string_view bytes, const AttrChange& attrs) {
  const auto found = changeable(file);
  if (!found) return found.error();
  Vnode& vnode = **found;
  if (vnode.kind != Kind::kFile) return Error{EISDIR};
  const auto allowed = check_write(visit.user, vnode, rights(visit.user, vnode), attrs, true);
  if (!allowed) return allowed.error();
  const std::uint64_t kept = std::min<std::uint64_t>(vnode.bytes.size(), range.file_size);
  const std::uint64_t planned = blocks_for(std::max(kept, range.offset + range.length));
  if (auto room = charge(blocks_for(vnode.bytes.size()), planned); !room) return room.error();

  vnode.bytes.resize(range.length == 0 ? std::max(kept, range.offset) : kept);
  write_bytes(vnode.bytes, range.offset, bytes);
  used_blocks -= planned - blocks_for(vnode.bytes.size());
  ++vnode.version;
  vnode.last_writer = visit.user.id;
  vnode.mtime = visit.now;
  apply_attributes(visit, attrs, vnode);
  visit.broken.push_back(file);
  return describe(visit.user, file);
}

Result<Status> Volume::set_attributes(Visit& visit, std::uint64_t file, const AttrChange& attrs) {
  const auto found = changeable(file);
  if (!found) return found.error();
  Vnode& vnode = **found;
  const auto allowed = check_write(visit.user, vnode, rights(visit.user, vnode), attrs, false);
  if (!allowed) return allowed.error();
  const bool is_link = vnode.kind == Kind::kSymlink || vnode.kind == Kind::kMountPoint;
  if (is_link && attrs.mode) return Error{EINVAL};
  apply_attributes(visit, attrs, vnode);
  visit.broken.push_back(file);
  return describe(visit.user, file);
}

Result<Made> Volume::make(Visit& visit, std::uint64_t dir, const std::string& entry, Kind kind,
                          const std::string& text, const AttrChange& attrs) {
  if (auto valid = check_new_name(entry); !valid) return valid.error();
  if (text.size() > kMaxLinkTextBytes) return Error{ENAMETOOLONG};
  const Rights needed = right::kInsert | (kind == Kind::kMountPoint ? right::kAdminister : 0);
  const auto parent = changeable_dir(visit, dir, needed);
  if (!parent) return parent.error();
  Vnode vnode{.kind = kind,
              .mode = 0777,
              .owner = visit.user.id,
              .group = (*parent)->group,
              .last_writer = visit.user.id,
              .mtime = visit.now,
              .parent = dir,
              .bytes = text};
  if ((*parent)->entries.contains(entry)) return Error{EEXIST};
  if (auto room = charge(0, blocks_for(size_of(vnode))); !room) return room.error();
  apply_attributes(visit, attrs, vnode);
  if (kind == Kind::kDirectory) {
    vnode.links = 2;
    vnode.acl = (*parent)->acl;
    ++(*parent)->links;
  }
  // As on a real server, a number that a restore frees is never reused for another kind.
  const std::uint64_t file = 2 * ++files_made + (kind == Kind::kDirectory ? 1 : 0);
  vnodes[file] = std::move(vnode);
  (*parent)->entries[entry] = file;
  entries_changed(visit, dir);
  const bool promises = kind == Kind::kFile || kind == Kind::kDirectory;
  Status made = promises ? promise(visit, file) : describe(visit.user, file);
  made.parent = dir;
  return Made{{id, file}, made, describe(visit.user, dir)};
}

Result<Made> Volume::link(Visit& visit, std::uint64_t dir, const std::string& entry,
                          std::uint64_t file) {
  if (auto valid = check_new_name(entry); !valid) return valid.error();
  const auto parent = changeable_dir(visit, dir, right::kInsert);
  if (!parent) return parent.error();
  const auto target = changeable(file);
  if (!target) return target.error();
  if ((*target)->kind != Kind::kFile) return Error{EISDIR};
  if ((*target)->parent != dir) return Error{EXDEV};
  if (!(*parent)->entries.emplace(entry, file).second) return Error{EEXIST};
  ++(*target)->links;
  (*target)->changed = visit.now;
  visit.broken.push_back(file);
  entries_changed(visit, dir);
  return Made{{id, file}, describe(visit.user, file), describe(visit.user, dir)};
}

Result<Status> Volume::remove(Visit& visit, std::uint64_t dir, const std::string& entry,
                              bool directory) {
  const auto parent = changeable_dir(visit, dir, right::kDelete);
  if (!parent) return parent.error();
  const auto found = (*parent)->entries.find(entry);
  if (found == (*parent)->entries.end()) return Error{ENOENT};
  const Vnode& victim = vnodes.at(found->second);
  if ((victim.kind == Kind::kDirectory) != directory) return Error{directory ? ENOTDIR : EISDIR};
  if (!victim.entries.empty()) return Error{ENOTEMPTY};
  drop_name(visit, **parent, entry);
  entries_changed(visit, dir);
  return describe(visit.user, dir);
}

Result<Renamed> Volume::rename(Visit& visit, std::uint64_t from_dir, const std::string& from_name,
                               std::uint64_t to_dir, const std::string& to_name) {
  if (auto valid = check_new_name(to_name); !valid) return valid.error();
  if (auto exists = changeable(to_dir); !exists) return exists.error();
  const auto from = changeable_dir(visit, from_dir, right::kDelete);
  if (!from) return from.error();
  const auto to = changeable_dir(visit, to_dir, right::kInsert);
  if (!to) return to.error();
  const auto source = (*from)->entries.find(from_name);
  if (source == (*from)->entries.end()) return Error{ENOENT};
  const std::uint64_t file = source->second;
  if (file == to_dir) return Error{ELOOP};
  Vnode& moved = vnodes.at(file);
  const bool directory = moved.kind == Kind::kDirectory;
  if (from_dir != to_dir && !directory && moved.links > 1) return Error{EXDEV};

  const auto target = (*to)->entries.find(to_name);
  const bool replaces = target != (*to)->entries.end();
  if (replaces) {
    if ((rights(visit.user, **to) & right::kDelete) == 0) return Error{EACCES};
    if (target->second == file || target->second == from_dir) return Error{EINVAL};
    const Vnode& victim = vnodes.at(target->second);
    if ((victim.kind == Kind::kDirectory) != directory) return Error{directory ? ENOTDIR : EISDIR};
    if (!victim.entries.empty()) return Error{ENOTEMPTY};
  }
  for (std::uint64_t above = to_dir; above != 0; above = vnodes.at(above).parent) {
    if (above == file) return Error{ELOOP};
  }

  if (replaces) drop_name(visit, **to, to_name);
  if (replaces && directory) ++(*to)->links;  // OpenAFS goes on counting it.
  (*from)->entries.erase(from_name);
  (*to)->entries[to_name] = file;
  entries_changed(visit, from_dir);
  if (from_dir != to_dir) {
    entries_changed(visit, to_dir);
    moved.parent = to_dir;
    moved.changed = visit.now;
    if (directory) {
      --(*from)->links;
      ++(*to)->links;
      ++moved.version;
      visit.broken_for_caller_too.push_back(file);
    }
  }
  return Renamed{describe(visit.user, from_dir), describe(visit.user, to_dir)};
}

Result<> Volume::lock(Visit& visit, std::uint64_t file, LockRequest request) {
  const auto found = changeable(file);
  if (!found) return found.error();
  Vnode& vnode = **found;
  if (vnode.lock_expiry < visit.now) vnode.lockers = 0;
  const Rights held = rights(visit.user, vnode);
  const bool writer = (held & right::kWrite) != 0 || is_dropbox_owner(visit.user, vnode, held);
  switch (request) {
    case LockRequest::kShared:
      if (!writer && (held & right::kLock) == 0) return Error{EACCES};
      if (vnode.lockers < 0) return Error{EAGAIN};
      ++vnode.lockers;
      break;
    case LockRequest::kExclusive:
      if (!writer) return Error{EACCES};
      if (vnode.lockers != 0) return Error{EAGAIN};
      vnode.lockers = -1;
      break;
    case LockRequest::kRenew:
      if (vnode.lockers == 0) return Error{EINVAL};
      break;
    case LockRequest::kRelease:
      vnode.lockers = std::max(vnode.lockers - 1, 0);
      if (vnode.lockers == 0) visit.broken.push_back(file);
      return {};
  }
  vnode.lock_expiry = visit.now + kLockLife;
  return {};
}

Result<Acl> Volume::acl(Visit& visit, std::uint64_t dir) const {
  const auto fetched = fetch(visit, dir);
  if (!fetched) return fetched.error();
  return vnodes.at(fetched->kind == Kind::kDirectory ? dir : fetched->parent).acl;
}

Result<> Volume::set_acl(Visit& visit, std::uint64_t dir, const Acl& list) {
  const auto vnode = changeable_dir(visit, dir, right::kAdminister);
  if (!vnode) return vnode.error();
  (*vnode)->acl = list;
  (*vnode)->changed = visit.now;
  visit.broken.push_back(dir);
  return {};
}

}  // namespace roamfs::model
