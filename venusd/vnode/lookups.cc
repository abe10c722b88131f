#include "venusd/vnode/lookups.h"

#include <dirent.h>

#include <algorithm>

#include "venusd/fetch/access.h"
#include "venusd/state/usage.h"
#include "venusd/tables/tables.h"

namespace roamfs {
namespace {

std::uint8_t entry_type(const Object* object) {
  if (object == nullptr || object->kind == Kind::kUnknown) return DT_UNKNOWN;
  if (object->kind == Kind::kFile) return DT_REG;
  return object->kind == Kind::kSymlink ? DT_LNK : DT_DIR;
}

// The id by which a front end knows the directory that holds `object`.
ObjectId shown_parent(Transaction& txn, const Object& object) {
  const Object* dir = txn.find(txn.parent(object));
  if (dir == nullptr) return ObjectId::kRoot;
  const Volume& volume = txn.volume(dir->volume);
  return dir->file == volume.info.root.file ? volume.mount : dir->id;
}

}  // namespace

Result<Entry> Lookups::lookup(const Caller& caller, const Place& place) {
  const std::vector<std::string> names = context_.sys_names.expand(place.name);
  if (names.empty()) return lookup_as_given(caller, place);
  // The name means whichever of them exists now, so it is not kept.
  for (const std::string& name : names) {
    auto entry = lookup_as_given(caller, {place.dir, name});
    if (!entry) return entry;
    if (entry->node) return Entry{entry->node};
  }
  return Entry{};
}

Result<Entry> Lookups::lookup_as_given(const Caller& caller, const Place& place) {
  const auto dir = context_.fetcher.follow({caller}, place.dir);
  if (!dir) return dir.error();
  // An object can go before the break on its directory has come.
  for (int attempt = 0;; ++attempt) {
    const auto id = context_.fetcher.lookup({caller}, {*dir, place.name});
    if (!id) return id.error();
    Entry entry;
    if (*id != ObjectId::kNone) {
      const auto node = getattr(caller, *id);
      if (node.code() == ESTALE && attempt < 2) continue;
      if (!node) return node.error();
      entry.node = *node;
    }
    std::optional<std::string> diverted;
    auto leased = context_.cache.update([&](Transaction& txn) {
      const Object* object = txn.find(*dir);
      // Such a name means different files to different processes, so it is not kept.
      diverted = txn.diverted_name({*dir, place.name}, caller.pid);
      if (diverted || object == nullptr || txn.entry({*dir, place.name}) != *id) return;
      entry.lease = nodes_.names_lease(txn, caller, *object);
      offline_uses_.looked(standing_of(context_, txn, caller, *object));
    });
    if (diverted && *diverted != place.name) {
      const auto other = lookup_as_given(caller, {place.dir, *diverted});
      return other ? Result(Entry{other->node}) : other;
    }
    return leased ? Result<Entry>(entry) : leased.error();
  }
}

// Looking at a cell's name, or at a mount point into another cell, must contact no one.
Result<bool> Lookups::should_follow(const Caller& caller, ObjectId id) {
  return context_.cache.with([&](Transaction& txn) -> Result<bool> {
    const Object* mount = txn.find(id);
    if (mount == nullptr) return Error{ESTALE};
    if (mount->kind != Kind::kMountPoint) return false;
    const std::string& text = mount->link_text;
    const std::string own_cell = txn.volume(mount->volume).info.root.volume.cell + ':';
    const bool names_a_cell = text.find(':') != std::string::npos;
    const bool is_foreign = names_a_cell && text.compare(1, own_cell.size(), own_cell) != 0;
    if (mount->volume != VolumeKey::kNone && !is_foreign) return true;
    const Object* root = txn.find(mount->target);
    return root != nullptr && (!standing_of(context_, txn, caller, *root).online() ||
                               Fetcher::promised(txn, *root) > Duration::zero());
  });
}

Result<Node> Lookups::getattr(const Caller& caller, ObjectId id) {
  Fetcher& fetcher = context_.fetcher;
  if (auto fresh = fetcher.status({caller}, id); !fresh) return fresh.error();
  auto follows = should_follow(caller, id);
  if (follows && *follows && fetcher.link_text({caller}, id)) follows = should_follow(caller, id);
  if (!follows) return follows.error();
  if (*follows) {
    // A mount point that leads nowhere can still be listed. Entering it gives the error.
    const auto root = fetcher.follow({caller}, id);
    if (root && fetcher.status({caller}, *root)) return nodes_.describe(caller, {id, *root});
  }
  return nodes_.describe(caller, {id, id});
}

Result<DirListing> Lookups::list(const Caller& caller, ObjectId dir) {
  const auto real = context_.fetcher.follow({caller}, dir);
  if (!real) return real.error();
  if (auto listed = context_.fetcher.listing({caller}, *real); !listed) return listed.error();
  auto listing = context_.cache.with([&](Transaction& txn) -> Result<DirListing> {
    auto node = nodes_.describe(txn, caller, {dir, *real});
    if (!node) return node.error();
    if (!has_all(node->may, may::kRead)) return denied();
    const Object& object = *txn.find(*real);
    const Object* shown = txn.find(dir);
    node->lease = std::min(node->lease, nodes_.names_lease(txn, caller, object));
    offline_uses_.looked(standing_of(context_, txn, caller, object));
    const ObjectId above = shown != nullptr ? shown_parent(txn, *shown) : ObjectId::kRoot;
    DirListing found{*node, {{".", dir, DT_DIR}, {"..", above, DT_DIR}}};
    for (NamedObject& entry : txn.entries(*real)) {
      found.entries.push_back(
          {std::move(entry.name), entry.object, entry_type(txn.find(entry.object))});
    }
    return found;
  });
  if (listing) context_.usage->used(caller, *real);
  return listing;
}

Result<std::string> Lookups::readlink(const Caller& caller, ObjectId id) {
  if (auto fresh = context_.fetcher.status({caller}, id); !fresh) return fresh.error();
  const auto node = nodes_.describe(caller, {id, id});
  if (!node) return node.error();
  if (!has_all(node->may, may::kRead)) return denied();
  if (auto fetched = context_.fetcher.link_text({caller}, id); !fetched) return fetched.error();
  auto text = context_.cache.with([&](Transaction& txn) -> Result<std::string> {
    const Object* link = txn.find(id);
    if (link == nullptr || link->kind != Kind::kSymlink) return Error{EINVAL};
    offline_uses_.looked(standing_of(context_, txn, caller, *link));
    return link->link_text;
  });
  if (text) context_.usage->used(caller, id);
  return text;
}

// The volume's quota where its server can be asked. Otherwise it is the cache that fills up.
Result<FsUsage> Lookups::statfs(const Caller& caller, ObjectId id) {
  Standing standing;
  auto looked = context_.cache.update([&](Transaction& txn) {
    const Object* object = txn.find(id);
    if (object != nullptr && object->target != ObjectId::kNone) object = txn.find(object->target);
    if (object == nullptr || object->volume == VolumeKey::kNone) return;
    standing = standing_of(context_, txn, caller, *object);
    standing.fid = txn.volume(object->volume).info.root;
  });
  if (!looked) return looked.error();
  if (standing.online() && standing.fid) {
    if (const auto usage = context_.foreground.usage(standing.who.author, standing.fid->volume)) {
      if (usage->quota_bytes == 0)
        return FsUsage{usage->partition_bytes, usage->partition_free_bytes};
      const std::uint64_t left =
          usage->quota_bytes - std::min(usage->quota_bytes, usage->used_bytes);
      return FsUsage{usage->quota_bytes, std::min(left, usage->partition_free_bytes)};
    }
  }
  return context_.cache.with([&](Transaction& txn) -> Result<FsUsage> {
    const std::uint64_t capacity = context_.cache.capacity();
    const std::uint64_t room = capacity + txn.tables().objects.evictable_bytes(kPinned - 1);
    return FsUsage{capacity, room - std::min(room, txn.tables().space.used())};
  });
}

}  // namespace roamfs
