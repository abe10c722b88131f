// Looking names up, and changing them.
#include <algorithm>
#include <array>
#include <cstdio>

#include "venusd/fuse/server.h"

namespace roamfs::fuse {
namespace {

// For how long every user may be given this entry.
Duration public_lease(Call& call, ObjectId dir, const Entry& entry) {
  if (entry.node && !(entry.node->is_public && call.server.can_expire_names)) return {};
  const auto node = call.server.vnodes.getattr(call.caller(), dir);
  return node && node->is_public ? std::min(entry.lease, node->lease) : Duration{0};
}

bool send_entry(Call& call, const Told& told) {
  const fuse_entry_param entry = as_entry(told);
  if (call.reply([&](fuse_req_t req) { return fuse_reply_entry(req, &entry); })) return true;
  forget_inode(call.server, told.id, 1);
  return false;
}

void on_lookup(fuse_req_t req, fuse_ino_t dir, const char* name) {
  Call call(req);
  const Place place = call.place(dir, name);
  const auto entry = call.server.vnodes.lookup(call.caller(), place);
  if (!entry) return call.fail(entry.error());
  const Duration lease = public_lease(call, place.dir, *entry);
  send_entry(call,
             call.server.inodes.enter(call.ticket, {NodeId{dir}, place.name}, entry->node, lease));
}

void on_forget(fuse_req_t req, fuse_ino_t inode, std::uint64_t lookups) {
  forget_inode(*static_cast<Server*>(fuse_req_userdata(req)), NodeId{inode}, lookups);
  fuse_reply_none(req);
}

void finish_making(Call& call, const LeasedName& name, const Result<Changed>& changed) {
  if (!changed) return call.fail(changed.error());
  if (!send_entry(call, enter_made(call, name, *changed))) revoke_directories(call, *changed);
}

void finish_change(Call& call, const Result<Changed>& changed) {
  if (!changed) return call.fail(changed.error());
  call.server.inodes.note_change(*changed);
  if (!call.reply([](fuse_req_t req) { return fuse_reply_err(req, 0); })) {
    revoke_directories(call, *changed);
  }
}

void on_mknod(fuse_req_t req, fuse_ino_t dir, const char* name, mode_t mode, dev_t /*device*/) {
  Call call(req);
  if (!S_ISREG(mode)) return call.fail({EPERM});
  VnodeOps& vnodes = call.server.vnodes;
  const auto made = vnodes.create(call.caller(), call.place(dir, name), mode & ALLPERMS);
  if (!made) return call.fail(made.error());
  const auto closed = vnodes.release(call.caller(), made->opened.node.id, {});
  finish_making(call, {NodeId{dir}, name},
                Changed{closed ? *closed : made->opened.node, made->dir});
}

void on_mkdir(fuse_req_t req, fuse_ino_t dir, const char* name, mode_t mode) {
  Call call(req);
  const Place place = call.place(dir, name);
  finish_making(call, {NodeId{dir}, name},
                call.server.vnodes.mkdir(call.caller(), place, mode & ALLPERMS));
}

void on_symlink(fuse_req_t req, const char* text, fuse_ino_t dir, const char* name) {
  Call call(req);
  const Place place = call.place(dir, name);
  finish_making(call, {NodeId{dir}, name}, call.server.vnodes.symlink(call.caller(), place, text));
}

void on_link(fuse_req_t req, fuse_ino_t file, fuse_ino_t dir, const char* name) {
  Call call(req);
  const Place place = call.place(dir, name);
  finish_making(call, {NodeId{dir}, name},
                call.server.vnodes.link(call.caller(), place, call.object(file)));
}

void on_unlink(fuse_req_t req, fuse_ino_t dir, const char* name) {
  Call call(req);
  finish_change(call, call.server.vnodes.remove(call.caller(), call.place(dir, name)));
}

void on_rmdir(fuse_req_t req, fuse_ino_t dir, const char* name) {
  Call call(req);
  finish_change(call, call.server.vnodes.rmdir(call.caller(), call.place(dir, name)));
}

void on_rename(fuse_req_t req, fuse_ino_t from_dir, const char* from_name, fuse_ino_t to_dir,
               const char* to_name, unsigned flags) {
  Call call(req);
  if ((flags & ~RENAME_NOREPLACE) != 0) return call.fail({EINVAL});
  Server& server = call.server;
  const bool was_leased = server.inodes.is_leased({NodeId{from_dir}, from_name});
  const auto changed = server.vnodes.rename(call.caller(), call.place(from_dir, from_name),
                                            call.place(to_dir, to_name), flags == 0);
  if (changed) {
    // The kernel moves the leases along, but it was the old directory that granted them.
    server.invalidator.drop(
        server.inodes.note_move(changed->node.id, {NodeId{to_dir}, to_name}, was_leased));
  }
  finish_change(call, changed);
}

}  // namespace

void forget_inode(Server& server, NodeId id, std::uint64_t lookups) {
  if (const auto nameless = server.inodes.forget(id, lookups)) server.vnodes.forget(*nameless);
}

Told enter_made(Call& call, const LeasedName& name, const Changed& changed) {
  call.server.inodes.note_change(changed);
  return call.server.inodes.enter(call.ticket, name, changed.node, Duration{0});
}

void revoke_directories(Call& call, const Changed& changed) {
  const std::array dirs{changed.dir.id, changed.to_dir.value_or(changed.dir).id};
  call.server.invalidator.revoke(dirs);
}

void add_name_ops(fuse_lowlevel_ops& ops) {
  ops.lookup = on_lookup;
  ops.forget = on_forget;
  ops.mknod = on_mknod;
  ops.mkdir = on_mkdir;
  ops.symlink = on_symlink;
  ops.link = on_link;
  ops.unlink = on_unlink;
  ops.rmdir = on_rmdir;
  ops.rename = on_rename;
}

}  // namespace roamfs::fuse
