// flock(2) and fcntl(2) locks.
#include <fcntl.h>
#include <sys/file.h>

#include "venusd/fuse/server.h"

namespace roamfs::fuse {
namespace {

FileLock as_file_lock(const fuse_file_info& file, const struct flock& range) {
  FileLock lock{.owner = file.lock_owner,
                .first = static_cast<std::uint64_t>(range.l_start),
                .pid = static_cast<std::uint32_t>(range.l_pid),
                .handle = file.fh};
  if (range.l_len > 0) lock.last = lock.first + range.l_len - 1;
  if (range.l_type == F_RDLCK) lock.level = LockLevel::kShared;
  if (range.l_type == F_WRLCK) lock.level = LockLevel::kExclusive;
  return lock;
}

struct flock as_range(const FileLock& lock) {
  struct flock range {};
  range.l_type = lock.level == LockLevel::kExclusive ? F_WRLCK : F_RDLCK;
  if (lock.level == LockLevel::kNone) range.l_type = F_UNLCK;
  range.l_start = static_cast<off_t>(lock.first);
  if (lock.last != FileLock::kLastByte)
    range.l_len = static_cast<off_t>(lock.last - lock.first + 1);
  range.l_pid = static_cast<pid_t>(lock.pid);
  return range;
}

void set_file_lock(Call& call, fuse_ino_t inode, const FileLock& wanted, bool wait) {
  LockManager& locks = call.server.locks;
  const ObjectId file = call.object(inode);
  const auto interrupted = [&] { return call.interrupted(); };
  const auto outcome = wait ? locks.wait_and_set(call.caller(), file, wanted, interrupted)
                            : locks.set(call.caller(), file, wanted);
  call.finish(outcome);
  // The caller may have been killed, and its file released, while the server was asked.
  if (!call.server.files.find(wanted.handle)) locks.drop_handle(call.caller(), file, wanted.handle);
}

void on_getlk(fuse_req_t req, fuse_ino_t inode, fuse_file_info* file, struct flock* range) {
  Call call(req);
  const auto holder = call.server.locks.blocker(call.object(inode), as_file_lock(*file, *range));
  const struct flock reply = as_range(holder.value_or(FileLock{}));
  call.reply([&](fuse_req_t handle) { return fuse_reply_lock(handle, &reply); });
}

void on_setlk(fuse_req_t req, fuse_ino_t inode, fuse_file_info* file, struct flock* range,
              int wait) {
  Call call(req);
  set_file_lock(call, inode, as_file_lock(*file, *range), wait != 0);
}

void on_flock(fuse_req_t req, fuse_ino_t inode, fuse_file_info* file, int operation) {
  Call call(req);
  FileLock lock{.is_flock = true, .owner = file->lock_owner, .handle = file->fh};
  if ((operation & LOCK_SH) != 0) lock.level = LockLevel::kShared;
  if ((operation & LOCK_EX) != 0) lock.level = LockLevel::kExclusive;
  set_file_lock(call, inode, lock, (operation & LOCK_NB) == 0);
}

}  // namespace

Result<> Server::set_server_lock(const Caller& caller, ObjectId file, LockLevel from,
                                 LockLevel to) {
  // All the writers of a file share one content.
  const auto writer = files.find_if(
      [&](const OpenFile& open) { return open.write && open.content->object() == file; });
  if (!writer) return vnodes.set_lock(caller, file, to);
  // This makes the kernel write back what was changed through mappings.
  invalidator.drop_pages(writer->inode);
  if (to < from) {
    // If this fails, the close tries again and reports it.
    static_cast<void>(flush_content(*this, *writer->content, {}, false));
    return vnodes.set_lock(caller, file, to);
  }
  Result<> locked;
  writer->content->let_core_replace([&] { locked = vnodes.set_lock(caller, file, to); });
  // Two versions can have the same size and mtime, so the pages go whatever the status says.
  if (locked) invalidator.drop_pages(writer->inode);
  return locked;
}

void add_lock_ops(fuse_lowlevel_ops& ops) {
  ops.getlk = on_getlk;
  ops.setlk = on_setlk;
  ops.flock = on_flock;
}

}  // namespace roamfs::fuse
