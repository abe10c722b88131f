// Opening, reading, writing and closing files. Each write reaches the container before it returns.
#include <fcntl.h>

#include "venusd/fuse/process.h"
#include "venusd/fuse/server.h"
#include "venusd/os/logging.h"

namespace roamfs::fuse {
namespace {

// The kernel's __FMODE_EXEC, which it passes among the flags of an open for execve(2).
constexpr int kOpenToExecute = 040;

OpenRequest as_open_request(int flags) {
  const bool execute = (flags & kOpenToExecute) != 0;
  const bool truncate = (flags & O_TRUNC) != 0;
  return {.read = (flags & O_ACCMODE) != O_WRONLY,
          .write = (flags & O_ACCMODE) != O_RDONLY || truncate,
          .truncate = truncate,
          .execute = execute};
}

// Registers an open and fills in the reply.
void add_open(Call& call, NodeId id, const OpenRequest& request, const Node& node,
              std::shared_ptr<Content> content, fuse_file_info& reply) {
  const bool write = request.write;
  const auto use = call.server.inodes.open(id, call.caller().uid, write, node, std::move(content));
  reply.keep_cache = use.keeps_pages ? 1 : 0;
  auto open = std::make_shared<OpenFile>();
  open->inode = id;
  open->opener = call.caller();
  open->write = write;
  open->content = use.content;
  if (request.truncate) open->content->note_truncated(open->note_change(call.caller().pid));
  reply.fh = call.server.files.add(std::move(open));
}

Result<> open_file(Call& call, NodeId id, fuse_file_info& reply) {
  Server& server = call.server;
  const ObjectId object = server.inodes.object(id);
  const ObjectTurns::Turn turn(server.open_turns, object);
  OpenRequest request = as_open_request(reply.flags);
  if (request.truncate) {
    if (auto current = check_still_current(call, id); !current) return current;
  }
  std::shared_ptr<Content> content = server.inodes.use(id).content;
  if (content) request.in_use = content->container();
  auto opened = server.vnodes.open(call.caller(), object, request);
  if (!opened) return opened.error();

  const bool same = content && content->container() == opened->node.container;
  if (!server.inodes.fits(id, opened->node, request.truncate)) {
    // On ESTALE the kernel looks the path up and tries once more. If that leads here again, the
    // path is one like /proc/self/exe, which means this very inode.
    const bool again = server.inodes.note_sent_back(id, call.thread());
    if (!again || (content && request.write)) {
      if (request.write)
        static_cast<void>(
            server.vnodes.release(call.caller(), object, {.written = request.truncate}));
      return Error{ESTALE};
    }
  } else if (!same) {
    content = nullptr;  // Its last open has just ended.
  }
  if (same) content->share(opened->window);
  if (!content) content = std::make_shared<Content>(server.vnodes, *opened, call.caller());
  add_open(call, id, request, opened->node, std::move(content), reply);
  return {};
}

void on_open(fuse_req_t req, fuse_ino_t inode, fuse_file_info* file) {
  Call call(req);
  fuse_file_info reply = *file;
  if (auto opened = open_file(call, NodeId{inode}, reply); !opened) return call.finish(opened);
  if (!call.reply([&](fuse_req_t handle) { return fuse_reply_open(handle, &reply); })) {
    release_file(call.server, reply.fh);
  }
}

void on_create(fuse_req_t req, fuse_ino_t dir, const char* name, mode_t mode,
               fuse_file_info* file) {
  Call call(req);
  Server& server = call.server;
  const auto made = server.vnodes.create(call.caller(), call.place(dir, name), mode & ALLPERMS);
  // Someone else made it since the lookup. The kernel's second try opens theirs.
  if (made.code() == EEXIST && (file->flags & O_EXCL) == 0) return call.fail({ESTALE});
  if (!made) return call.fail(made.error());

  const Changed changed{made->opened.node, made->dir};
  const Told told = enter_made(call, {NodeId{dir}, name}, changed);
  const fuse_entry_param entry = as_entry(told);
  fuse_file_info reply = *file;
  add_open(call, told.id, {.write = true}, told.node,
           std::make_shared<Content>(server.vnodes, made->opened, call.caller()), reply);
  if (!call.reply([&](fuse_req_t handle) { return fuse_reply_create(handle, &entry, &reply); })) {
    release_file(server, reply.fh);
    forget_inode(server, told.id, 1);
    revoke_directories(call, changed);
  }
}

void on_read(fuse_req_t req, fuse_ino_t /*inode*/, std::size_t length, off_t offset,
             fuse_file_info* file) {
  Call call(req);
  const auto open = call.server.files.find(file->fh);
  if (!open) return call.fail({EBADF});
  thread_local std::vector<char> buffer;
  if (buffer.size() < length) buffer.resize(length);
  const auto count = open->content->read(open->opener, offset, {buffer.data(), length});
  if (!count) return call.fail(count.error());
  call.reply([&](fuse_req_t handle) { return fuse_reply_buf(handle, buffer.data(), *count); });
}

void on_write(fuse_req_t req, fuse_ino_t /*inode*/, const char* bytes, std::size_t length,
              off_t offset, fuse_file_info* file) {
  Call call(req);
  const auto open = call.server.files.find(file->fh);
  if (!open || !open->write) return call.fail({EBADF});
  const bool appends = (file->flags & O_APPEND) != 0 && file->writepage == 0;
  const auto wanted = static_cast<std::uint64_t>(offset);
  const Result<std::uint64_t> at = appends ? open->content->append_offset(wanted) : wanted;
  if (!at) return call.fail(at.error());
  const auto count =
      open->content->write(open->note_change(call.caller().pid), *at, {bytes, length});
  if (!count) return call.fail(count.error());
  call.reply([&](fuse_req_t handle) { return fuse_reply_write(handle, *count); });
  // The kernel has put these bytes in its pages at the offset that it asked for.
  if (*at != wanted) call.server.invalidator.drop_pages(open->inode);
}

void on_flush(fuse_req_t req, fuse_ino_t /*inode*/, fuse_file_info* file) {
  Call call(req);
  const auto open = call.server.files.find(file->fh);
  if (!open) return call.fail({EBADF});
  const ObjectId object = open->content->object();
  // A shell opens with O_TRUNC, duplicates and closes before the program has written a byte.
  // Storing then would show everyone an empty file.
  const bool is_redirection = open->write && open->content->is_only_truncated() &&
                              is_still_redirected(call.thread(), object);
  const std::optional<Caller> writer = is_redirection ? std::nullopt : open->writer();
  const Result<> flushed =
      writer ? flush_content(call.server, *open->content, writer, false) : Result<>();
  // The next holder of the lock must find the data on the server, so this comes second.
  static_cast<void>(call.server.locks.set(open->opener, object, {.owner = file->lock_owner}));
  call.finish(flushed);
}

void on_fsync(fuse_req_t req, fuse_ino_t /*inode*/, int /*data_only*/, fuse_file_info* file) {
  Call call(req);
  const auto open = call.server.files.find(file->fh);
  if (!open) return call.fail({EBADF});
  call.finish(flush_content(call.server, *open->content, {}, true));
}

void on_release(fuse_req_t req, fuse_ino_t /*inode*/, fuse_file_info* file) {
  Call call(req);
  release_file(call.server, file->fh);
  call.finish({});
}

}  // namespace

Result<> flush_content(Server& server, Content& content, const std::optional<Caller>& closer,
                       bool durable) {
  return content.flush(closer, [&](const Caller& writer, FlushRequest request) -> Result<> {
    if (!request.written && !durable) return {};
    request.durable = durable;
    return server.vnodes.flush(writer, content.object(), request).outcome();
  });
}

void release_file(Server& server, std::uint64_t handle) {
  const auto open = server.files.take(handle);
  if (!open) return;
  const ObjectId object = open->content->object();
  if (open->write) {
    const auto release = [&](const Caller& caller, const FlushRequest& last) {
      return server.vnodes.release(caller, object, last).outcome();
    };
    const std::optional<Caller> writer = open->writer();
    const auto released =
        writer ? open->content->flush(writer, release) : release(open->opener, {});
    if (!released) {
      // With no writer left to try again, a reader's fsync must not report these changes.
      const auto is_writer = [&](const OpenFile& other) {
        return other.write && other.content == open->content;
      };
      const auto drop = [](const Caller& /*writer*/, const FlushRequest& /*changes*/) {
        return Result<>();
      };
      if (!server.files.find_if(is_writer)) static_cast<void>(open->content->flush({}, drop));
      log_warning("the last close of inode {} failed: {}. See afs log", raw(object),
                  released.error().describe());
    }
  }
  server.inodes.close(open->inode, open->opener.uid, open->write);
  server.locks.drop_handle(open->opener, object, handle);
}

void add_file_ops(fuse_lowlevel_ops& ops) {
  ops.open = on_open;
  ops.create = on_create;
  ops.read = on_read;
  ops.write = on_write;
  ops.flush = on_flush;
  ops.fsync = on_fsync;
  ops.release = on_release;
}

}  // namespace roamfs::fuse
