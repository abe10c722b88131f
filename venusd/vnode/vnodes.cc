#include "venusd/vnode/vnodes.h"

#include <sys/stat.h>

#include "venusd/cache/drafts.h"
#include "venusd/cache/revocations.h"
#include "venusd/cache/volatile.h"
#include "venusd/state/events.h"

namespace roamfs {

Vnodes::Vnodes(const VnodeContext& context, OfflineUses::ProgramName program_name)
    : context_(context), offline_uses_(context.clock, std::move(program_name)) {}

Result<> Vnodes::tick() {
  locks_.tick();
  return context_.cache.update([&](Transaction& txn) { offline_uses_.save(txn); });
}

void Vnodes::attach(Revoker& revoker, std::span<const HeldOpen> held) {
  std::map<ObjectId, std::uint32_t> writers;
  for (const HeldOpen& open : held) writers[open.id] += open.writers;
  if (auto adopted = context_.cache.drafts().adopt(writers); !adopted) {
    context_.events.publish({.type = Event::Type::kFault, .text = adopted.error().describe()});
  }
  context_.cache.revocations().set_revoker(&revoker);
}

void Vnodes::detach() { context_.cache.revocations().set_revoker(nullptr); }

Result<Entry> Vnodes::lookup(const Caller& caller, const Place& place) {
  return lookups_.lookup(caller, place);
}

Result<Node> Vnodes::getattr(const Caller& caller, ObjectId id) {
  return lookups_.getattr(caller, id);
}

Result<Node> Vnodes::setattr(const Caller& caller, ObjectId id, const SetAttrRequest& change) {
  const auto real = context_.fetcher.follow({caller}, id);
  if (!real) return real.error();
  if (auto set = attributes_.set(caller, {id, *real}, change); !set) return set.error();
  return nodes_.describe(caller, {id, *real});
}

Result<DirListing> Vnodes::list(const Caller& caller, ObjectId dir) {
  return lookups_.list(caller, dir);
}

Result<std::string> Vnodes::readlink(const Caller& caller, ObjectId id) {
  return lookups_.readlink(caller, id);
}

Result<FsUsage> Vnodes::statfs(const Caller& caller, ObjectId id) {
  return lookups_.statfs(caller, id);
}

Result<Created> Vnodes::create(const Caller& caller, const Place& place, std::uint32_t mode) {
  return files_.create(caller, place, mode & kSettableModeBits);
}

Result<Changed> Vnodes::make(const Caller& caller, const Place& place,
                             const Names::NewObject& what) {
  ObjectId made = ObjectId::kNone;
  return names_.make(caller, place, what, made);
}

Result<Changed> Vnodes::mkdir(const Caller& caller, const Place& place, std::uint32_t mode) {
  return make(caller, place, {Kind::kDirectory, mode & kSettableModeBits});
}

Result<Changed> Vnodes::symlink(const Caller& caller, const Place& place, const std::string& text) {
  if (text.empty()) return Error{ENOENT};
  // `fs mkmount` makes a mount point as a symlink with text of this form.
  const bool mounts = (text.starts_with('#') || text.starts_with('%')) && text.ends_with('.');
  if (!mounts) return make(caller, place, {Kind::kSymlink, 0755, text});
  auto made = make(caller, place, {Kind::kMountPoint, 0644, text});
  // The kernel insists on a symlink in the reply, and learns better at its next look-up.
  if (made) made->node = {.id = made->node.id, .mode = S_IFLNK | 0644, .links = 1};
  context_.cache.revocations().revoke({&place.dir, 1});
  return made;
}

Result<Changed> Vnodes::link(const Caller& caller, const Place& place, ObjectId file) {
  return names_.link(caller, place, file);
}

Result<Changed> Vnodes::remove(const Caller& caller, const Place& place) {
  return names_.remove(caller, place, false);
}

Result<Changed> Vnodes::rmdir(const Caller& caller, const Place& place) {
  return names_.remove(caller, place, true);
}

Result<Changed> Vnodes::rename(const Caller& caller, const Place& from, const Place& to,
                               bool replace) {
  return names_.rename(caller, from, to, replace);
}

Result<Opened> Vnodes::open(const Caller& caller, ObjectId id, const OpenRequest& request) {
  return files_.open(caller, id, request);
}

Result<Window> Vnodes::widen(const Caller& caller, ObjectId id, ContainerId container,
                             std::uint64_t offset, std::uint64_t length, bool write) {
  return files_.widen(caller, id, container, offset, length, write);
}

Result<Node> Vnodes::flush(const Caller& caller, ObjectId id, const FlushRequest& request) {
  const auto real = context_.fetcher.follow({caller}, id);
  if (!real) return real.error();
  if (auto flushed = files_.flush(caller, *real, request); !flushed) return flushed.error();
  return nodes_.describe(caller, {id, *real});
}

Result<Node> Vnodes::release(const Caller& caller, ObjectId id, const FlushRequest& last) {
  if (auto released = files_.release(caller, id, last); !released) return released.error();
  return nodes_.describe(caller, {id, id});
}

Result<> Vnodes::set_lock(const Caller& caller, ObjectId id, LockLevel level) {
  const LockLevel before = locks_.level(id);
  // The next holder must find what this one wrote. An error here comes again at the close.
  if (level < before) (void)files_.flush(caller, id, {});
  if (auto set = locks_.set(caller, id, level); !set || level <= before) return set;
  Result<> refreshed = files_.refresh(caller, id);
  if (!refreshed) (void)locks_.set(caller, id, before);
  return refreshed;
}

// If these two fail, the next call that matters reports the disk.
void Vnodes::note_used(std::span<const ObjectId> objects) {
  (void)context_.cache.update([&](Transaction& txn) {
    for (const ObjectId id : objects) txn.note_used(id);
  });
}

void Vnodes::forget(ObjectId id) {
  const Revocations::Described described({id});
  (void)context_.cache.update([&](Transaction& txn) {
    const Object* object = txn.find(id);
    if (object == nullptr || object->fate != Fate::kUnlinked) return;
    txn.edit(id).fate = Fate::kForgotten;
    txn.memory().unlinked.erase(id);
    txn.review(id);
  });
}

}  // namespace roamfs
