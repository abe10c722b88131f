// Reading and changing what is known about an object.
#include <sys/statvfs.h>

#include "venusd/fuse/server.h"

namespace roamfs::fuse {
namespace {

constexpr std::uint64_t kUsageBlockBytes = 4096;
constexpr blksize_t kBestTransferBytes = 128 << 10;

double in_seconds(Duration lease) { return std::chrono::duration<double>(lease).count(); }

void send_status(Call& call, const Result<Told>& told) {
  if (!told) return call.fail(told.error());
  const fuse_entry_param entry = as_entry(*told);
  call.reply([&](fuse_req_t req) { return fuse_reply_attr(req, &entry.attr, entry.attr_timeout); });
}

Result<Told> ask_status(Call& call, fuse_ino_t inode) {
  auto node = call.server.vnodes.getattr(call.caller(), call.object(inode));
  if (node && (node->may & may::kStat) == 0) node = Error{EACCES};
  if (node) return call.server.inodes.describe(call.ticket, NodeId{inode}, *node);
  // An open file stays usable, whatever has become of the name, the rights or the server.
  auto open = call.server.inodes.describe_open(NodeId{inode}, call.caller().uid);
  if (!open) return node.error();
  if (node.code() == ESTALE) open->node.links = 0;
  return *open;
}

void on_getattr(fuse_req_t req, fuse_ino_t inode, fuse_file_info* file) {
  Call call(req);
  // Only read and seek name their open, and they want just the size.
  const auto open =
      file != nullptr ? call.server.inodes.describe_open(NodeId{inode}, {}) : std::nullopt;
  send_status(call, open ? *open : ask_status(call, inode));
}

SetAttrRequest as_change(const struct stat& values, int chosen) {
  SetAttrRequest change;
  if ((chosen & FUSE_SET_ATTR_MODE) != 0) change.mode = values.st_mode & ALLPERMS;
  if ((chosen & FUSE_SET_ATTR_UID) != 0) change.uid = values.st_uid;
  if ((chosen & FUSE_SET_ATTR_GID) != 0) change.gid = values.st_gid;
  if ((chosen & FUSE_SET_ATTR_SIZE) != 0) change.size = values.st_size;
  if ((chosen & FUSE_SET_ATTR_MTIME) != 0) {
    change.mtime = Timestamp(std::chrono::seconds(values.st_mtim.tv_sec));
  }
  return change;
}

Result<Node> change_size(Call& call, fuse_ino_t inode, SetAttrRequest change,
                         const fuse_file_info* file) {
  Server& server = call.server;
  const ObjectId object = call.object(inode);
  const ObjectTurns::Turn turn(server.open_turns, object);
  const auto writer = file != nullptr ? server.files.find(file->fh) : nullptr;
  if (!writer) {
    if (auto current = check_still_current(call, NodeId{inode}); !current) return current.error();
  }
  const auto content = server.inodes.use(NodeId{inode}).content;
  if (content) change.in_use = content->container();
  change.through_writer = writer != nullptr;
  const Caller caller = writer ? writer->note_change(call.caller().pid) : call.caller();
  auto node = server.vnodes.setattr(caller, object, change);
  if (node && writer) writer->content->note_truncated(caller);
  return node;
}

void on_setattr(fuse_req_t req, fuse_ino_t inode, struct stat* values, int chosen,
                fuse_file_info* file) {
  Call call(req);
  const SetAttrRequest change = as_change(*values, chosen);
  if (!change.mode && !change.uid && !change.gid && !change.size && !change.mtime) {
    return send_status(call, ask_status(call, inode));  // AFS keeps no access time.
  }
  const auto node = change.size
                        ? change_size(call, inode, change, file)
                        : call.server.vnodes.setattr(call.caller(), call.object(inode), change);
  if (!node) return call.fail(node.error());
  send_status(call, call.server.inodes.describe(call.ticket, NodeId{inode}, *node));
}

void on_access(fuse_req_t req, fuse_ino_t inode, int wanted) {
  static_assert(may::kExecute == X_OK && may::kWrite == W_OK && may::kRead == R_OK);
  Call call(req);
  const auto node = call.server.vnodes.getattr(call.caller(), call.object(inode));
  if (!node) return call.fail(node.error());
  const std::uint32_t refused = wanted & ~node->may;
  if (refused == 0) return call.finish({});
  call.fail({(refused & may::kWrite) != 0 && node->read_only ? EROFS : EACCES});
}

void on_readlink(fuse_req_t req, fuse_ino_t inode) {
  Call call(req);
  const auto text = call.server.vnodes.readlink(call.caller(), call.object(inode));
  if (!text) return call.fail(text.error());
  call.reply([&](fuse_req_t handle) { return fuse_reply_readlink(handle, text->c_str()); });
}

void on_statfs(fuse_req_t req, fuse_ino_t inode) {
  Call call(req);
  const auto usage = call.server.vnodes.statfs(call.caller(), call.object(inode));
  if (!usage) return call.fail(usage.error());
  struct statvfs status {};
  status.f_bsize = status.f_frsize = kUsageBlockBytes;
  status.f_blocks = usage->total_bytes / kUsageBlockBytes;
  status.f_bfree = status.f_bavail = usage->free_bytes / kUsageBlockBytes;
  status.f_namemax = kMaxNameBytes;
  call.reply([&](fuse_req_t handle) { return fuse_reply_statfs(handle, &status); });
}

}  // namespace

fuse_entry_param as_entry(const Told& told) {
  fuse_entry_param entry{};
  entry.ino = raw(told.id);
  entry.attr_timeout = in_seconds(told.status_lease);
  entry.entry_timeout = in_seconds(told.name_lease);
  const Node& node = told.node;
  struct stat& status = entry.attr;
  status.st_ino = raw(node.id);
  status.st_mode = node.mode;
  status.st_nlink = node.links;
  status.st_uid = node.uid;
  status.st_gid = node.gid;
  status.st_size = static_cast<off_t>(node.size);
  status.st_blocks = (status.st_size + S_BLKSIZE - 1) / S_BLKSIZE;
  status.st_blksize = kBestTransferBytes;
  status.st_atim = status.st_ctim = status.st_mtim = {node.mtime.time_since_epoch().count(), 0};
  return entry;
}

Result<> check_still_current(Call& call, NodeId id) {
  InodeTable& inodes = call.server.inodes;
  if (!inodes.use(id).content) return {};
  const auto node = call.server.vnodes.getattr(call.caller(), inodes.object(id));
  if (!node) return node.error();
  if (inodes.fits(id, *node, true)) return {};
  return Error{ESTALE};
}

void add_status_ops(fuse_lowlevel_ops& ops) {
  ops.getattr = on_getattr;
  ops.setattr = on_setattr;
  ops.access = on_access;
  ops.readlink = on_readlink;
  ops.statfs = on_statfs;
}

}  // namespace roamfs::fuse
