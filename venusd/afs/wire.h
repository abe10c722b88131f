// Our types as the file server's stubs take them, and back. Include it from .cc files only.
#pragma once

#include <algorithm>
#include <limits>

#include "roamfs/status.h"
#include "venusd/afs/directory_pages.h"
#include "venusd/afs/location_client.h"
#include "venusd/afs/openafs.h"

namespace roamfs {

inline AFSFid to_wire(const VolumeId& volume, std::uint64_t file) {
  return {static_cast<afs_uint32>(volume.number), vnode_of(file), unique_of(file)};
}

inline AFSFid to_wire(const Fid& fid) { return to_wire(fid.volume, fid.file); }

inline AFSStoreStatus to_wire(const AttrChange& attrs) {
  AFSStoreStatus wire{.Owner = attrs.owner.value_or(0),
                      .Group = attrs.group.value_or(0),
                      .UnixModeBits = attrs.mode.value_or(0) & 07777};
  if (attrs.mtime) {
    wire.Mask |= AFS_SETMODTIME;
    wire.ClientModTime = std::clamp<std::int64_t>(attrs.mtime->time_since_epoch().count(), 0,
                                                  std::numeric_limits<afs_uint32>::max());
  }
  if (attrs.owner) wire.Mask |= AFS_SETOWNER;
  if (attrs.group) wire.Mask |= AFS_SETGROUP;
  if (attrs.mode) wire.Mask |= AFS_SETMODE;
  return wire;
}

// What replies have in common.
struct WireReply {
  AFSFetchStatus status{};
  AFSCallBack promise{};
  AFSVolSync sync{};
  VolumeType volume_type = VolumeType::kReadWrite;
};

inline Kind kind_of(const AFSFetchStatus& wire) {
  constexpr afs_uint32 kFile = 1;
  constexpr afs_uint32 kDirectory = 2;
  constexpr afs_uint32 kSymlink = 3;
  if (wire.FileType == kFile) return Kind::kFile;
  if (wire.FileType == kDirectory) return Kind::kDirectory;
  if (wire.FileType != kSymlink) return Kind::kUnknown;
  return (wire.UnixModeBits & 0111) == 0 ? Kind::kMountPoint : Kind::kSymlink;
}

// A restore gives a read-write volume a new creation date, and a move keeps it. A replica or a
// backup gets a new one whenever it is made afresh, which says nothing about any file in it.
inline Result<Status> from_wire(const WireReply& reply) {
  const AFSFetchStatus& wire = reply.status;
  Status status{
      .kind = kind_of(wire),
      .version = {reply.volume_type == VolumeType::kReadWrite ? reply.sync.spare1 : 0,
                  std::uint64_t{wire.dataVersionHigh} << 32 | wire.DataVersion},
      .size = std::uint64_t{wire.Length_hi} << 32 | wire.Length,
      .mode = wire.UnixModeBits & 07777,
      .links = wire.LinkCount,
      .owner = wire.Owner,
      .group = wire.Group,
      .last_writer = wire.Author,
      .mtime = Timestamp(std::chrono::seconds(wire.ClientModTime)),
      .changed = Timestamp(std::chrono::seconds(wire.ServerModTime)),
      .rights = wire.CallerAccess & right::kAll,
      .anonymous_rights = wire.AnonymousAccess & right::kAll,
      .promise = std::chrono::seconds(std::max(0, static_cast<int>(reply.promise.ExpirationTime))),
  };
  if (status.kind == Kind::kUnknown || status.size > std::numeric_limits<std::int64_t>::max()) {
    return Error{EIO, "the server sent a status that makes no sense"};
  }
  // A directory names itself as its parent, and on anything else that right means "owner".
  if (status.kind != Kind::kDirectory) {
    status.parent = file_number(wire.ParentVnode, wire.ParentUnique);
    status.owned_by_caller = (status.rights & right::kAdminister) != 0;
    status.rights &= ~right::kAdminister;
    status.anonymous_rights &= ~right::kAdminister;
  }
  return status;
}

// A server does not delete a directory that a rename replaces. It takes one link away, and goes on
// serving it and making files in it, where no path leads.
inline Result<Status> unless_replaced(Result<Status> status) {
  if (status && status->kind == Kind::kDirectory && status->links < 2) {
    return Error{remote_error::kObjectGone, ""};
  }
  return status;
}

}  // namespace roamfs
