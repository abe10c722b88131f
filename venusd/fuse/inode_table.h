// What the kernel has been told, and for how long it may keep it.
//
// The kernel's caches are shared by all users and it asks no one before it uses them. So a name or
// a status is leased only if every user may see it; all else is asked for each time, as the caller.
//
// An inode has one page cache. When a file's content is replaced while it is open, the inode is
// retired: it goes on serving those opens, and the next lookup makes a new one. Programs see the
// ObjectId as the inode number either way.
#pragma once

#include <atomic>
#include <chrono>
#include <cstdint>
#include <memory>
#include <mutex>
#include <optional>
#include <span>
#include <string>
#include <unordered_map>
#include <unordered_set>
#include <vector>

#include "venusd/fuse/content.h"
#include "venusd/vnode/vnode_ops.h"

namespace roamfs::fuse {

// FUSE's name for an inode. Never reused.
enum class NodeId : std::uint64_t { kNone = 0, kRoot = 1 };

// The kernel's timers stand still during suspend, and a promise's do not.
inline constexpr Duration kLongestLease = std::chrono::seconds(10);

struct LeasedName {
  NodeId dir = NodeId::kNone;
  std::string name;
};

// What the kernel must be made to forget.
struct Stale {
  std::vector<NodeId> statuses;
  std::vector<LeasedName> names;
};

// A reply about an inode.
struct Told {
  NodeId id = NodeId::kNone;  // kNone: there is no such name.
  Node node;
  Duration status_lease{0};
  Duration name_lease{0};
};

// Thread-safe. It never waits. An unknown NodeId is passed over.
class InodeTable {
 public:
  // Take one before asking the core: it shows what overtook the answer.
  struct Ticket {
    std::uint64_t changes = 0;
    std::uint64_t opens = 0;
  };

  InodeTable();

  Ticket ticket() const { return {changes_, opens_}; }
  bool changed_since(const Ticket& ticket) const { return changes_ != ticket.changes; }
  ObjectId object(NodeId id);

  // Counts one lookup of `node`, if there is one. `public_lease` is for how long every user may
  // know the meaning of the name.
  Told enter(const Ticket& ticket, const LeasedName& name, const std::optional<Node>& node,
             Duration public_lease);
  // Fails if the object has turned out to be of another type.
  Result<Told> describe(const Ticket& ticket, NodeId id, const Node& node);
  // The status of an open file without asking the core, if `who` has it open or is null.
  std::optional<Told> describe_open(NodeId id, std::optional<Uid> who);
  // Returns the object if it has no name left, and this was the kernel's last inode of it.
  std::optional<ObjectId> forget(NodeId id, std::uint64_t lookups);

  // After a change to a directory, which the kernel applies to its own caches.
  void note_change(const Changed& changed);
  bool is_leased(const LeasedName& name);
  // After a rename. Returns the leases that came along.
  Stale note_move(ObjectId object, const LeasedName& to, bool name_was_leased);
  Stale revoke(std::span<const ObjectId> objects);
  Stale revoke_all();

  struct Use {
    std::shared_ptr<Content> content;  // Null if it is not open.
    bool retired = false;
    bool keeps_pages = false;  // The kernel's pages are of this content.
  };
  Use use(NodeId id);
  // False if the kernel must look the file up again before it may read `node` through this inode.
  bool fits(NodeId id, const Node& node, bool truncated);
  // True if the last open that was sent back to look the file up again was by the same process.
  bool note_sent_back(NodeId id, std::uint32_t pid);
  // Use `content` unless the inode is open already. Calls for one object must not overlap.
  Use open(NodeId id, Uid who, bool write, const Node& node, std::shared_ptr<Content> content);
  void close(NodeId id, Uid who, bool write);

 private:
  using Deadline = std::chrono::steady_clock::time_point;

  struct OpenState {
    std::shared_ptr<Content> content;
    Node node;
    std::uint64_t opened_at = 0;  // In Ticket::opens.
    std::unordered_multiset<Uid> openers;
    std::size_t writers = 0;
  };

  // What revoking a directory takes back.
  struct Leases {
    std::unordered_map<std::string, NodeId> names;
    std::unordered_set<NodeId> statuses;
    Deadline until;
  };

  struct Inode {
    ObjectId object = ObjectId::kNone;
    NodeId dir = NodeId::kNone;  // Where it was last found.
    std::uint64_t lookups = 0;
    std::uint64_t size = 0;  // As last told.
    ContainerId paged = ContainerId::kNone;
    Deadline status_until;
    std::uint32_t type = 0;
    std::uint32_t sent_back = 0;
    bool retired = false;
    bool nameless = false;
    std::unique_ptr<OpenState> open;
    std::unique_ptr<Leases> leases;
  };

  // All of these need the mutex.
  Inode* find(NodeId id);
  NodeId inode_for(const Ticket& ticket, const Node& node);
  Told tell(const Ticket& ticket, NodeId id, Inode& inode, const Node& node);
  static bool is_replaced(const Ticket& ticket, const Inode& inode, const Node& node);
  static Node open_status(const OpenState& open);
  static Leases& leases_in(Inode& dir);
  void take_back(NodeId id, Inode& inode, Stale& stale);

  std::atomic<std::uint64_t> changes_ = 0;  // Both are written under the mutex.
  std::atomic<std::uint64_t> opens_ = 0;
  std::mutex mutex_;  // Guards all below.
  std::unordered_map<NodeId, Inode> inodes_;
  std::unordered_multimap<ObjectId, NodeId> by_object_;  // At most one of each is not retired.
  std::uint64_t last_id_ = raw(NodeId::kRoot);
};

}  // namespace roamfs::fuse
