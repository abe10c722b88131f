#include "venusd/fuse/inode_table.h"

#include <sys/stat.h>

#include <algorithm>
#include <utility>

namespace roamfs::fuse {
namespace {

// The kernel drops names without a word, so this bounds what a stream of misses can cost.
constexpr std::size_t kMostLeasesPerDirectory = 1 << 16;

// The kernel starts a lease's timer when the reply reaches it, which is later than we do.
std::chrono::steady_clock::time_point latest_lease_end() {
  return std::chrono::steady_clock::now() + 2 * kLongestLease;
}

bool is_hidden(const Node& node) { return (node.may & may::kStat) == 0 && !S_ISDIR(node.mode); }

bool has_ended(std::chrono::steady_clock::time_point lease) {
  return lease < std::chrono::steady_clock::now();
}

}  // namespace

InodeTable::InodeTable() {
  inodes_[NodeId::kRoot] = {.object = ObjectId::kRoot, .lookups = 1, .type = S_IFDIR};
  by_object_.emplace(ObjectId::kRoot, NodeId::kRoot);
}

InodeTable::Inode* InodeTable::find(NodeId id) {
  const auto found = inodes_.find(id);
  return found == inodes_.end() ? nullptr : &found->second;
}

ObjectId InodeTable::object(NodeId id) {
  const std::lock_guard lock(mutex_);
  const Inode* inode = find(id);
  return inode != nullptr ? inode->object : ObjectId::kNone;
}

bool InodeTable::is_replaced(const Ticket& ticket, const Inode& inode, const Node& node) {
  const OpenState* open = inode.open.get();
  if (open == nullptr || open->writers > 0 || open->opened_at > ticket.opens) return false;
  if (node.container != ContainerId::kNone) return node.container != open->content->container();
  // Evicted, or replaced and not fetched yet. If the status cannot tell, the next open will.
  return node.size != open_status(*open).size || node.mtime != open->node.mtime;
}

Node InodeTable::open_status(const OpenState& open) {
  Node node = open.node;
  if (const auto state = open.content->state()) {
    node.size = state->size;
    if (open.writers > 0) node.mtime = std::chrono::floor<std::chrono::seconds>(state->mtime);
  }
  return node;
}

InodeTable::Leases& InodeTable::leases_in(Inode& dir) {
  if (!dir.leases || has_ended(dir.leases->until)) dir.leases = std::make_unique<Leases>();
  return *dir.leases;
}

NodeId InodeTable::inode_for(const Ticket& ticket, const Node& node) {
  // An inode shows its last status to whoever can name it, so one who may not see that gets
  // another.
  const bool blind = is_hidden(node);
  for (auto [at, end] = by_object_.equal_range(node.id); at != end && !blind; ++at) {
    Inode& inode = inodes_.at(at->second);
    if (inode.type != (node.mode & S_IFMT) || is_replaced(ticket, inode, node))
      inode.retired = true;
    if (!inode.retired) return at->second;
  }
  const NodeId id{++last_id_};
  inodes_[id] = {.object = node.id, .type = node.mode & S_IFMT, .retired = blind};
  by_object_.emplace(node.id, id);
  return id;
}

Told InodeTable::tell(const Ticket& ticket, NodeId id, Inode& inode, const Node& node) {
  Told told{id, node};
  if (node.links == 0) inode.nameless = true;
  if (inode.open && (inode.retired || inode.open->opened_at > ticket.opens)) {
    told.node = open_status(*inode.open);
  } else if (inode.open) {
    inode.open->node = node;
  }
  inode.size = told.node.size;
  if (!node.is_public || inode.retired || changed_since(ticket)) return told;
  if (Inode* dir = find(inode.dir)) {
    Leases& leases = leases_in(*dir);
    if (leases.statuses.size() >= kMostLeasesPerDirectory) return told;
    leases.statuses.insert(id);
    leases.until = latest_lease_end();
  }
  inode.status_until = latest_lease_end();
  told.status_lease = std::min(node.lease, kLongestLease);
  return told;
}

Told InodeTable::enter(const Ticket& ticket, const LeasedName& name,
                       const std::optional<Node>& node, Duration public_lease) {
  const std::lock_guard lock(mutex_);
  Told told;
  if (node) {
    const NodeId id = inode_for(ticket, *node);
    Inode& inode = inodes_.at(id);
    ++inode.lookups;
    inode.dir = name.dir;
    const Node blank{.id = node->id, .mode = inode.type, .links = 1};
    told = tell(ticket, id, inode, is_hidden(*node) ? blank : *node);
    public_lease = std::min(public_lease, told.status_lease);
  }
  Inode* dir = find(name.dir);
  if (dir == nullptr || public_lease <= Duration{0} || changed_since(ticket)) return told;
  Leases& leases = leases_in(*dir);
  if (leases.names.size() >= kMostLeasesPerDirectory) return told;
  leases.names[name.name] = told.id;
  leases.until = latest_lease_end();
  told.name_lease = std::min(public_lease, kLongestLease);
  return told;
}

Result<Told> InodeTable::describe(const Ticket& ticket, NodeId id, const Node& node) {
  const std::lock_guard lock(mutex_);
  Inode* inode = find(id);
  if (inode == nullptr || inode->type != (node.mode & S_IFMT)) return Error{ESTALE};
  if (is_replaced(ticket, *inode, node)) inode->retired = true;
  return tell(ticket, id, *inode, node);
}

std::optional<Told> InodeTable::describe_open(NodeId id, std::optional<Uid> who) {
  const std::lock_guard lock(mutex_);
  Inode* inode = find(id);
  if (inode == nullptr || !inode->open) return std::nullopt;
  if (who && !inode->open->openers.contains(*who)) return std::nullopt;
  const Node node = open_status(*inode->open);
  inode->size = node.size;
  return Told{id, node};
}

std::optional<ObjectId> InodeTable::forget(NodeId id, std::uint64_t lookups) {
  const std::lock_guard lock(mutex_);
  Inode* inode = find(id);
  if (inode == nullptr || id == NodeId::kRoot) return std::nullopt;
  inode->lookups -= std::min(lookups, inode->lookups);
  if (inode->lookups > 0) return std::nullopt;
  const ObjectId object = inode->object;
  const bool nameless = inode->nameless;
  inodes_.erase(id);
  const auto [begin, end] = by_object_.equal_range(object);
  by_object_.erase(std::find_if(begin, end, [&](const auto& pair) { return pair.second == id; }));
  if (!nameless || by_object_.contains(object)) return std::nullopt;
  return object;
}

void InodeTable::note_change(const Changed& changed) {
  const std::lock_guard lock(mutex_);
  ++changes_;
  for (const Node& node : {changed.node, changed.replaced.value_or(changed.node)}) {
    if (node.links > 0) continue;
    for (auto [at, end] = by_object_.equal_range(node.id); at != end; ++at) {
      inodes_.at(at->second).nameless = true;
    }
  }
}

bool InodeTable::is_leased(const LeasedName& name) {
  const std::lock_guard lock(mutex_);
  const Inode* dir = find(name.dir);
  return dir != nullptr && dir->leases && dir->leases->names.contains(name.name);
}

Stale InodeTable::note_move(ObjectId object, const LeasedName& to, bool name_was_leased) {
  const std::lock_guard lock(mutex_);
  ++changes_;
  Stale stale;
  if (name_was_leased) stale.names.push_back(to);
  for (auto [at, end] = by_object_.equal_range(object); at != end; ++at) {
    Inode& inode = inodes_.at(at->second);
    inode.dir = to.dir;
    if (!has_ended(inode.status_until)) stale.statuses.push_back(at->second);
  }
  return stale;
}

void InodeTable::take_back(NodeId id, Inode& inode, Stale& stale) {
  if (!has_ended(std::exchange(inode.status_until, {}))) stale.statuses.push_back(id);
  if (const auto leases = std::move(inode.leases); leases && !has_ended(leases->until)) {
    stale.statuses.insert(stale.statuses.end(), leases->statuses.begin(), leases->statuses.end());
    for (const auto& [name, named] : leases->names) stale.names.push_back({id, name});
  }
  // An open file may have to be retired, and only a lookup can lead its name to the new inode.
  const Inode* dir = inode.open ? find(inode.dir) : nullptr;
  if (dir == nullptr || !dir->leases) return;
  for (const auto& [name, named] : dir->leases->names) {
    if (named == id) stale.names.push_back({inode.dir, name});
  }
}

Stale InodeTable::revoke(std::span<const ObjectId> objects) {
  const std::lock_guard lock(mutex_);
  ++changes_;
  Stale stale;
  for (const ObjectId object : objects) {
    for (auto [at, end] = by_object_.equal_range(object); at != end; ++at) {
      take_back(at->second, inodes_.at(at->second), stale);
    }
  }
  return stale;
}

Stale InodeTable::revoke_all() {
  const std::lock_guard lock(mutex_);
  ++changes_;
  Stale stale;
  for (auto& [id, inode] : inodes_) take_back(id, inode, stale);
  return stale;
}

InodeTable::Use InodeTable::use(NodeId id) {
  const std::lock_guard lock(mutex_);
  const Inode* inode = find(id);
  if (inode == nullptr || !inode->open) return {};
  return {inode->open->content, inode->retired, true};
}

bool InodeTable::fits(NodeId id, const Node& node, bool truncated) {
  const std::lock_guard lock(mutex_);
  Inode* inode = find(id);
  if (inode == nullptr) return false;
  if (inode->open) {
    const bool same = inode->open->content->container() == node.container;
    if (!same) inode->retired = true;
    return same;
  }
  // The kernel appends and maps by the size that it has, without asking again.
  return truncated || inode->paged == node.container || inode->size == node.size;
}

bool InodeTable::note_sent_back(NodeId id, std::uint32_t pid) {
  const std::lock_guard lock(mutex_);
  Inode* inode = find(id);
  if (inode == nullptr || pid == 0) return false;
  const bool again = inode->sent_back == pid;
  inode->sent_back = again ? 0 : pid;
  return again;
}

InodeTable::Use InodeTable::open(NodeId id, Uid who, bool write, const Node& node,
                                 std::shared_ptr<Content> content) {
  const std::lock_guard lock(mutex_);
  Inode* inode = find(id);
  if (inode == nullptr) return {std::move(content)};
  if (!inode->open) {
    inode->open = std::make_unique<OpenState>(OpenState{std::move(content), node, ++opens_});
  }
  OpenState& open = *inode->open;
  open.openers.insert(who);
  if (write) ++open.writers;
  inode->sent_back = 0;
  const ContainerId paged = std::exchange(inode->paged, open.content->container());
  return {open.content, inode->retired, paged == inode->paged};
}

void InodeTable::close(NodeId id, Uid who, bool write) {
  const std::lock_guard lock(mutex_);
  Inode* inode = find(id);
  if (inode == nullptr || !inode->open) return;
  OpenState& open = *inode->open;
  open.node = open_status(open);
  open.openers.erase(open.openers.find(who));
  if (write) --open.writers;
  if (open.openers.empty()) inode->open.reset();
}

}  // namespace roamfs::fuse
