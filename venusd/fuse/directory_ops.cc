// Reading directories.
#include <dirent.h>

#include "venusd/fuse/server.h"

namespace roamfs::fuse {
namespace {

Result<> take_snapshot(Call& call, OpenDirectory& open) {
  auto listing = call.server.vnodes.list(open.opener, open.dir);
  if (!listing) return listing.error();
  open.listed_at = call.ticket;
  open.entries = std::move(listing->entries);
  return {};
}

void on_opendir(fuse_req_t req, fuse_ino_t inode, fuse_file_info* file) {
  Call call(req);
  auto open = std::make_shared<OpenDirectory>();
  open->opener = call.caller();
  open->dir = call.object(inode);
  if (auto listed = take_snapshot(call, *open); !listed) return call.fail(listed.error());
  fuse_file_info reply = *file;
  reply.fh = call.server.directories.add(std::move(open));
  if (!call.reply([&](fuse_req_t handle) { return fuse_reply_open(handle, &reply); })) {
    call.server.directories.take(reply.fh);
  }
}

void on_readdir(fuse_req_t req, fuse_ino_t /*inode*/, std::size_t room, off_t position,
                fuse_file_info* file) {
  Call call(req);
  const auto open = call.server.directories.find(file->fh);
  if (!open || position < 0) return call.fail({EINVAL});
  const std::lock_guard lock(open->mutex);
  // rewinddir(3) shows the present.
  if (position == 0 && call.server.inodes.changed_since(open->listed_at)) {
    if (auto listed = take_snapshot(call, *open); !listed) return call.fail(listed.error());
  }
  call.reply([&](fuse_req_t handle) {
    std::vector<char> buffer(room);
    std::size_t used = 0;
    for (auto next = static_cast<std::size_t>(position); next < open->entries.size(); ++next) {
      const DirEntry& entry = open->entries[next];
      struct stat status {};
      status.st_ino = raw(entry.id);
      status.st_mode = DTTOIF(entry.type);
      const std::size_t size =
          fuse_add_direntry(handle, buffer.data() + used, room - used, entry.name.c_str(), &status,
                            static_cast<off_t>(next + 1));
      if (size > room - used) break;
      used += size;
    }
    return fuse_reply_buf(handle, buffer.data(), used);
  });
}

void on_releasedir(fuse_req_t req, fuse_ino_t /*inode*/, fuse_file_info* file) {
  Call call(req);
  call.server.directories.take(file->fh);
  call.finish({});
}

void on_fsyncdir(fuse_req_t req, fuse_ino_t inode, int /*data_only*/, fuse_file_info* /*file*/) {
  Call call(req);
  call.finish(
      call.server.vnodes.flush(call.caller(), call.object(inode), {.durable = true}).outcome());
}

}  // namespace

void add_directory_ops(fuse_lowlevel_ops& ops) {
  ops.opendir = on_opendir;
  ops.readdir = on_readdir;
  ops.releasedir = on_releasedir;
  ops.fsyncdir = on_fsyncdir;
}

}  // namespace roamfs::fuse
