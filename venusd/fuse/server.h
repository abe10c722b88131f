// The state that the FUSE handlers share.
#pragma once

#include <fuse_lowlevel.h>

#include <atomic>
#include <memory>
#include <mutex>
#include <unordered_map>
#include <utility>

#include "venusd/fuse/inode_table.h"
#include "venusd/fuse/invalidator.h"
#include "venusd/fuse/lock_manager.h"
#include "venusd/fuse/object_turns.h"
#include "venusd/fuse/request.h"

namespace roamfs::fuse {

struct OpenFile {
  // The opener, as the last process that has written or truncated through this open, if any has.
  // Once all of that user's changes are stored, what is left is others' and not for it to store.
  std::optional<Caller> writer() const {
    if (!has_changed_it || !content->has_changes_by(opener)) return std::nullopt;
    return Caller{opener.uid, opener.pag, writing_process};
  }
  // `process` is 0 for the pages of a mapping, which the kernel writes back by itself.
  Caller note_change(std::uint32_t process) {
    if (process != 0 || writing_process == 0) writing_process = process != 0 ? process : opener.pid;
    has_changed_it = true;
    return {opener.uid, opener.pag, writing_process};
  }

  NodeId inode = NodeId::kNone;
  Caller opener;
  bool write = false;
  std::shared_ptr<Content> content;
  std::atomic<bool> has_changed_it = false;
  std::atomic<std::uint32_t> writing_process = 0;
};

// A snapshot, so that positions hold while the directory changes.
struct OpenDirectory {
  Caller opener;
  ObjectId dir = ObjectId::kNone;
  std::mutex mutex;  // Guards all below.
  InodeTable::Ticket listed_at;
  std::vector<DirEntry> entries;
};

// Opens by number. A request whose caller was killed may outlive the release. Thread-safe.
template <typename Open>
class Handles {
 public:
  using Map = std::unordered_map<std::uint64_t, std::shared_ptr<Open>>;

  std::uint64_t add(std::shared_ptr<Open> open) {
    const std::lock_guard lock(mutex_);
    opens_.emplace(++last_, std::move(open));
    return last_;
  }
  // Null if there is none.
  std::shared_ptr<Open> find(std::uint64_t handle) {
    const std::lock_guard lock(mutex_);
    const auto found = opens_.find(handle);
    return found == opens_.end() ? nullptr : found->second;
  }
  std::shared_ptr<Open> take(std::uint64_t handle) {
    const std::lock_guard lock(mutex_);
    const auto node = opens_.extract(handle);
    return node ? node.mapped() : nullptr;
  }
  // The first that satisfies `wanted`, or null.
  template <typename Predicate>
  std::shared_ptr<Open> find_if(const Predicate& wanted) {
    const std::lock_guard lock(mutex_);
    for (const auto& [handle, open] : opens_) {
      if (wanted(*open)) return open;
    }
    return nullptr;
  }
  Map all() {
    const std::lock_guard lock(mutex_);
    return opens_;
  }

 private:
  std::mutex mutex_;  // Guards all below.
  Map opens_;
  std::uint64_t last_ = 0;
};

// Each part is thread-safe.
struct Server {
  explicit Server(VnodeOps& core)
      : vnodes(core),
        locks([this](const Caller& caller, ObjectId file, LockLevel from, LockLevel to) {
          return set_server_lock(caller, file, from, to);
        }) {}

  // As VnodeOps::set_lock, with the flush or the pause in writing that it needs.
  Result<> set_server_lock(const Caller& caller, ObjectId file, LockLevel from, LockLevel to);

  VnodeOps& vnodes;
  InodeTable inodes;
  Invalidator invalidator{inodes};
  LockManager locks;
  KillWatch kill_watch;
  ObjectTurns open_turns;
  Handles<OpenFile> files;
  Handles<OpenDirectory> directories;
  // Before Linux 6.2 a name cannot be expired, only unhashed, and that breaks getcwd(3).
  std::atomic<bool> can_expire_names = false;
};

// A request with its server.
class Call : public Request {
 public:
  explicit Call(fuse_req_t handle)
      : Call(handle, *static_cast<Server*>(fuse_req_userdata(handle))) {}

  ObjectId object(fuse_ino_t inode) { return server.inodes.object(NodeId{inode}); }
  Place place(fuse_ino_t dir, const char* name) { return {object(dir), name}; }

  Server& server;
  const InodeTable::Ticket ticket;

 private:
  Call(fuse_req_t handle, Server& of)
      : Request(handle, of.kill_watch), server(of), ticket(of.inodes.ticket()) {}
};

// The handlers, by file.
void add_name_ops(fuse_lowlevel_ops& ops);
void add_status_ops(fuse_lowlevel_ops& ops);
void add_directory_ops(fuse_lowlevel_ops& ops);
void add_file_ops(fuse_lowlevel_ops& ops);
void add_lock_ops(fuse_lowlevel_ops& ops);

// What they borrow from each other.
fuse_entry_param as_entry(const Told& told);
void forget_inode(Server& server, NodeId id, std::uint64_t lookups);
Told enter_made(Call& call, const LeasedName& name, const Changed& changed);
// For a change that the kernel did not hear of, because its caller was killed.
void revoke_directories(Call& call, const Changed& changed);
// Before a truncation, which the kernel would apply to the pages of those who have the inode open.
// ESTALE, which makes it look the file up again, if theirs is no longer the file's content.
Result<> check_still_current(Call& call, NodeId id);
// Stores what any open has changed in the content. `closer` is set for a close.
Result<> flush_content(Server& server, Content& content, const std::optional<Caller>& closer,
                       bool durable);
void release_file(Server& server, std::uint64_t handle);

}  // namespace roamfs::fuse
