#include "venusd/fetch/mounts.h"

#include "venusd/cache/cache.h"
#include "venusd/cache/revocations.h"
#include "venusd/fetch/standing.h"
#include "venusd/tables/tables.h"

namespace roamfs {

Result<> Mounts::load_roots() {
  const std::vector<RootEntry> roots = context_.foreground.roots();
  return context_.cache.update([&](Transaction& txn) {
    std::set<ObjectId> configured;
    for (const RootEntry& root : roots) configured.insert(enter_root(txn, root));
    // A cell that was used stays, although DNS found it or its line is gone: it may hold work.
    for (const NamedObject& entry : txn.entries(ObjectId::kRoot)) {
      const Object* object = txn.find(entry.object);
      if (configured.contains(entry.object)) continue;
      if (object != nullptr && object->target != ObjectId::kNone) continue;
      txn.tables().entries.put({ObjectId::kRoot, entry.name}, {});
      txn.tables().objects.erase(entry.object);
    }
  });
}

ObjectId Mounts::enter_root(Transaction& txn, const RootEntry& root) {
  const Place place{ObjectId::kRoot, root.name};
  const Object* known = txn.find(txn.entry(place));
  if (known != nullptr && known->kind == root.kind && known->link_text == root.text)
    return known->id;
  Object& made = txn.make(root.kind, VolumeKey::kNone, place);
  made.link_text = root.text;
  txn.tables().entries.put(place, {made.id});
  txn.revoke(ObjectId::kRoot);
  return made.id;
}

Result<ObjectId> Mounts::lookup_root(const Asker& asker, const std::string& name) {
  auto known = context_.cache.with([&](Transaction& txn) -> Result<ObjectId> {
    return txn.entry({ObjectId::kRoot, name});
  });
  if (!known || *known != ObjectId::kNone) return known;
  if (context_.modes.chosen() == Mode::kDisconnected) return ObjectId::kNone;
  auto found = context_.remote(asker).find_root(name);
  if (found.code() == ENOENT) return ObjectId::kNone;
  if (!found) return found.error();
  found->name = name;
  return context_.cache.with(
      [&](Transaction& txn) -> Result<ObjectId> { return enter_root(txn, *found); });
}

Result<ObjectId> Mounts::resolve(const Asker& asker, ObjectId mount) {
  ObjectId target = ObjectId::kNone;
  std::optional<VolumeInfo> from;
  std::string text;
  bool ask = context_.modes.chosen() != Mode::kDisconnected;
  auto looked = context_.cache.update([&](Transaction& txn) {
    const Object* object = txn.find(mount);
    if (object == nullptr) return;
    if (const Object* root = txn.find(object->target)) {
      target = root->id;
      ask = !is_checked(mount) && standing_of(context_, txn, asker.caller, *root).online();
    }
    if (!ask) return;
    text = object->link_text;
    if (object->volume != VolumeKey::kNone) from = txn.volume(object->volume).info;
  });
  if (!looked) return looked.error();

  if (ask) {
    const auto volume = context_.remote(asker).resolve_mount(from ? &*from : nullptr, text);
    auto taken = context_.cache.with([&](Transaction& txn) -> Result<> {
      if (volume) {
        const ObjectId root = txn.add_volume(*volume, mount);
        if (root != target) txn.edit(mount).target = root;
        if (root != target && target != ObjectId::kNone) txn.revoke(mount);
        target = root;
        return {};
      }
      const Object* root = txn.find(target);
      const bool stands = root != nullptr &&
                          (remote_error::is_transient(volume.code()) || txn.has_unsent_work(*root));
      return stands ? Result<>() : volume.error();
    });
    if (!taken) return miss(context_, asker, taken.error(), mount);
    const std::lock_guard lock(mutex_);
    checked_until_[mount] =
        context_.clock.uptime() + (volume ? std::chrono::minutes(120) : std::chrono::minutes(1));
  }
  if (target == ObjectId::kNone) return miss(context_, asker, Reach::kOffline, mount);
  context_.cache.revocations().add_alias(target, mount);
  return target;
}

bool Mounts::is_checked(ObjectId mount) {
  const std::lock_guard lock(mutex_);
  const auto found = checked_until_.find(mount);
  return found != checked_until_.end() && found->second > context_.clock.uptime();
}

void Mounts::forget() {
  const std::lock_guard lock(mutex_);
  checked_until_.clear();
}

}  // namespace roamfs
