// For the fs commands that take a path.
#include <algorithm>
#include <array>
#include <limits>

#include "venusd/afs/acl_text.h"
#include "venusd/afs/afs_remote.h"
#include "venusd/afs/directory_pages.h"
#include "venusd/cache/cache.h"
#include "venusd/core/core.h"
#include "venusd/fetch/access.h"
#include "venusd/fetch/fetcher.h"
#include "venusd/pioctl/calls.h"
#include "venusd/state/modes.h"

namespace roamfs::pioctl {
namespace {

// What the tool's path names. A mount point stands for the root of its volume.
struct Subject {
  ObjectId id = ObjectId::kNone;
  VolumeKey volume_key = VolumeKey::kNone;
  VolumeInfo volume;
  std::optional<Fid> fid;  // Absent while it exists only here.
  Identity who;
};

Result<Subject> find_subject(const Call& call) {
  if (call.object == ObjectId::kNone) return Error{EINVAL, ""};
  const auto id = call.core.fetcher().follow({call.caller}, call.object);
  if (!id) return id.error();
  return call.core.cache().with([&](Transaction& txn) -> Result<Subject> {
    const Object* object = txn.find(*id);
    if (object == nullptr) return Error{ENOENT, ""};
    if (object->volume == VolumeKey::kNone) return Error{EINVAL, ""};
    return Subject{*id, object->volume, txn.volume(object->volume).info, txn.fid(*object),
                   identity_for(txn, call.core.users(), call.caller, *object)};
  });
}

Result<Subject> find_on_server(const Call& call) {
  auto subject = find_subject(call);
  if (subject && !subject->fid) return Error{EAGAIN, "it is not on the server yet; run afs sync"};
  return subject;
}

// The text of the mount point that the input names in the subject. EINVAL if it is something else.
Result<std::pair<Place, std::string>> find_mount_point(Call& call) {
  const Asker asker{call.caller};
  Fetcher& fetcher = call.core.fetcher();
  const std::string name = call.input.text();
  if (!call.input.ok() || call.object == ObjectId::kNone) return Error{EINVAL, ""};
  const auto dir = fetcher.follow(asker, call.object);
  const auto id = dir ? fetcher.lookup(asker, {*dir, name}) : dir;
  if (!id) return id.error();
  if (*id == ObjectId::kNone) return Error{ENOENT, ""};
  if (const auto known = fetcher.status(asker, *id); !known) return known.error();
  const auto text = [&] {
    return call.core.cache().with([&](Transaction& txn) -> Result<std::string> {
      const Object* object = txn.find(*id);
      if (object == nullptr || object->kind != Kind::kMountPoint) return Error{EINVAL, ""};
      return object->link_text;
    });
  };
  if (const auto cached = text(); !cached) return cached.error();
  if (const auto fetched = fetcher.link_text(asker, *id); !fetched) return fetched.error();
  const auto found = text();
  if (!found) return found.error();
  return std::pair{Place{*dir, name}, *found};
}

// Drops what can be fetched again. Unsent and pinned bytes stay, and so do those of a file that
// the caller could not fetch.
void flush_object(Transaction& txn, const Identity& who, ObjectId id) {
  const Object* object = txn.find(id);
  if (object == nullptr || !object->file || txn.has_unsent_work(*object)) return;
  const bool evictable =
      object->kind == Kind::kFile && object->priority != kPinned && may_read(txn, who, *object);
  txn.distrust(id);
  if (evictable) txn.evict(id);
}

// Offline, nothing could be fetched again.
Result<Subject> find_flushable(const Call& call) {
  auto subject = find_subject(call);
  if (!subject) return subject;
  const Reach reach = call.core.modes().reach(subject->who.author, subject->volume.root.volume);
  if (reach == Reach::kOnline) return subject;
  return Error{reach == Reach::kNoToken ? remote_error::kNoToken : remote_error::kUnreachable, ""};
}

std::int32_t kibibytes(std::uint64_t bytes) {
  return static_cast<std::int32_t>(
      std::min<std::uint64_t>(bytes >> 10, std::numeric_limits<std::int32_t>::max()));
}

}  // namespace

Output get_acl(Call& call) {
  const auto subject = find_on_server(call);
  const auto acl = subject ? call.remote.acl(subject->who.author, *subject->fid) : subject.error();
  const auto text = acl ? format_acl_text(*acl) : acl.error();
  return text ? packed_text(*text) : text;
}

Output set_acl(Call& call) {
  const auto acl = parse_acl_text(call.input.text());
  const auto subject = acl ? find_on_server(call) : acl.error();
  if (!subject) return subject.error();
  const auto set = call.remote.set_acl(subject->who.author, *subject->fid, *acl);
  // The server breaks no promise to the client that made the change.
  const auto forgotten =
      call.core.cache().update([&](Transaction& txn) { txn.distrust(subject->id); });
  if (!set) return set.error();
  return forgotten ? Output("") : forgotten.error();
}

Output volume_status(Call& call) {
  struct VolumeStatus {
    std::uint32_t number;
    std::uint32_t parent;
    std::array<char, 4> online_in_service_blessed_damaged;
    std::int32_t read_write;
    std::int32_t least_quota;
    std::int32_t quota;
    std::int32_t used;
    std::int32_t partition_free;
    std::int32_t partition_size;
  };
  const auto subject = find_subject(call);
  if (!subject) return subject.error();
  const VolumeId& volume = subject->volume.root.volume;
  const auto usage = call.remote.usage(subject->who.author, volume);
  if (!usage) return usage.error();
  const auto number = static_cast<std::uint32_t>(volume.number);
  const VolumeStatus status{.number = number,
                            .parent = number,
                            .online_in_service_blessed_damaged = {1, 1, 1, 0},
                            .read_write = subject->volume.read_only ? 0 : 1,
                            .quota = kibibytes(usage->quota_bytes),
                            .used = kibibytes(usage->used_bytes),
                            .partition_free = kibibytes(usage->partition_free_bytes),
                            .partition_size = kibibytes(usage->partition_bytes)};
  // Then come two messages, which no current server has.
  return packed(status) + packed_text(usage->name) + packed_text("") + packed_text("");
}

Output where_is(Call& call) {
  const auto subject = find_subject(call);
  const auto hosts =
      subject ? call.remote.volume_hosts(subject->volume.root.volume) : subject.error();
  if (!hosts) return hosts.error();
  std::string out;
  for (const std::uint32_t host : *hosts) out += packed(host);
  return out + packed<std::uint32_t>(0);
}

Output get_fid(Call& call) {
  const auto subject = find_on_server(call);
  if (!subject) return subject.error();
  const Fid& fid = *subject->fid;
  // The first is the client's own number for the cell, which tools do not use.
  return packed(std::array<std::uint32_t, 4>{1, static_cast<std::uint32_t>(fid.volume.number),
                                             vnode_of(fid.file), unique_of(fid.file)});
}

Output cell_of_file(Call& call) {
  const auto subject = find_subject(call);
  return subject ? Output(packed_text(subject->volume.root.volume.cell)) : subject.error();
}

Output read_mount_point(Call& call) {
  const auto mount = find_mount_point(call);
  if (!mount) return mount.error();
  std::string_view text = mount->second;
  if (text.ends_with('.')) text.remove_suffix(1);
  return packed_text(text);
}

Output remove_mount_point(Call& call) {
  const auto mount = find_mount_point(call);
  if (!mount) return mount.error();
  const auto removed = call.core.vnodes().remove(call.caller, mount->first);
  if (!removed) return removed.error();
  // No front end saw the reply that describes the directory.
  const auto revoked =
      call.core.cache().update([&](Transaction& txn) { txn.revoke(mount->first.dir); });
  return revoked ? Output("") : revoked.error();
}

Output flush_file(Call& call) {
  const auto subject = find_flushable(call);
  if (!subject) return subject.error();
  const auto done = call.core.cache().update(
      [&](Transaction& txn) { flush_object(txn, subject->who, subject->id); });
  return done ? Output("") : done.error();
}

Output flush_volume(Call& call) {
  constexpr std::size_t kPerTransaction = 512;
  const auto subject = find_flushable(call);
  if (!subject) return subject.error();
  std::vector<ObjectId> ids{ObjectId::kNone};
  while (!ids.empty()) {
    const auto done = call.core.cache().update([&](Transaction& txn) {
      ids = txn.objects_after(ids.back(), kPerTransaction);
      for (const ObjectId id : ids) {
        const Object* object = txn.find(id);
        if (object != nullptr && object->volume == subject->volume_key) {
          flush_object(txn, subject->who, id);
        }
      }
    });
    if (!done) return done.error();
  }
  return std::string();
}

}  // namespace roamfs::pioctl
