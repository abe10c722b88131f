#include "venusd/vnode/names.h"

#include "replay/families.h"
#include "venusd/cache/drafts.h"
#include "venusd/cache/revocations.h"
#include "venusd/cache/volatile.h"
#include "venusd/fetch/access.h"
#include "venusd/log/log.h"
#include "venusd/tables/tables.h"

namespace roamfs {
namespace {

Result<> check_room_for(Transaction& txn, const Place& place) {
  const Object& dir = *txn.find(place.dir);
  const std::int64_t needed = entry_bytes(place.name);
  const auto on_server = static_cast<std::int64_t>(dir.server ? dir.server->size : 0);
  if (on_server + txn.log().growth(dir.id).bytes + needed <= kDirectoryBytes) return {};
  // The server's size counts free slots too.
  std::int64_t used = 0;
  for (const NamedObject& entry : txn.entries(dir.id)) used += entry_bytes(entry.name);
  return used + needed <= kDirectoryBytes ? Result<>() : Error{EFBIG};
}

Result<> check_free(Transaction& txn, const Place& place) {
  return txn.entry(place) == ObjectId::kNone ? check_room_for(txn, place) : Error{EEXIST};
}

// The server's version that a user who removes or moves the object has in mind.
std::optional<Version> known_version(const Standing& standing, const Object& object) {
  const bool saw_content =
      object.content.edited() || (!standing.online() && object.content.whole());
  if (saw_content) return object.content_version;
  return object.server ? std::optional(object.server->version) : std::nullopt;
}

void take_name_from(Transaction& txn, const Object& victim) {
  if (victim.kind != Kind::kDirectory && txn.places(victim.id).size() > 1) return;
  txn.memory().unlinked[victim.id] = txn.attributes(victim);
  txn.edit(victim.id).fate = Fate::kUnlinked;
  txn.revoke(victim.id);
}

bool lies_within(Transaction& txn, ObjectId dir, ObjectId ancestor) {
  std::set<ObjectId> seen;
  for (const Object* at = txn.find(dir); at != nullptr && seen.insert(at->id).second;) {
    if (at->id == ancestor) return true;
    at = txn.find(txn.parent(*at));
  }
  return false;
}

}  // namespace

Result<Names::Site> Names::locate(const Caller& caller, const Place& place) {
  if (place.dir == ObjectId::kRoot) return Error{EROFS};
  const std::string& name = place.name;
  if (name.empty() || name == "." || name == ".." ||
      name.find_first_of({'/', '\0'}) != std::string::npos) {
    return Error{EINVAL};
  }
  const auto dir = context_.fetcher.follow({caller}, place.dir);
  if (!dir) return dir.error();
  std::vector<std::string> names = context_.sys_names.expand(name);
  if (names.empty()) names.push_back(name);
  if (replay::family_stem(name) != name) {
    const auto asked = context_.cache.update([&](Transaction& txn) {
      names.front() = txn.diverted_name({*dir, name}, caller.pid).value_or(name);
    });
    if (!asked) return asked.error();
  }
  for (const std::string& each : names) {
    const auto found = context_.fetcher.lookup({caller}, {*dir, each});
    if (!found) return found.error();
    if (*found != ObjectId::kNone) return Site{place.dir, {*dir, each}, *found};
  }
  return Site{place.dir, {*dir, names.front()}};
}

Result<Standing> Names::check_site(Transaction& txn, const Caller& caller, const Site& site,
                                   Rights needed) {
  const Object* dir = txn.find(site.place.dir);
  if (dir == nullptr || dir->fate != Fate::kNamed) return Error{ENOENT};
  Standing standing = standing_of(context_, txn, caller, *dir);
  if (auto open = mutations_.check_writable(txn, standing, *dir); !open) return open.error();
  if (!has_all(rights_on(txn, standing.who, *dir), needed)) return denied();
  return standing;
}

Result<Changed> Names::report(const Caller& caller, const Site& site, ObjectId object) {
  return context_.cache.with([&](Transaction& txn) -> Result<Changed> {
    auto dir = nodes_.describe(txn, caller, site.dir());
    if (!dir) return dir.error();
    auto node = nodes_.describe(txn, caller, {object, object});
    if (!node) return node.error();
    return Changed{*node, *dir};
  });
}

Result<Changed> Names::make(const Caller& caller, const Place& place, const NewObject& what,
                            ObjectId& made) {
  if (what.link_text.size() > kMaxLinkTextBytes) return Error{ENAMETOOLONG};
  const auto site = locate(caller, place);
  if (!site) return site.error();
  Revocations::Described described({place.dir});
  auto applied = mutations_.apply(caller, [&](Transaction& txn) -> Result<Record> {
    if (txn.entry(site->place) != ObjectId::kNone) return Error{EEXIST};
    const Rights extra = what.kind == Kind::kMountPoint ? right::kAdminister : 0;
    const auto standing = check_site(txn, caller, *site, right::kInsert | extra);
    if (!standing) return standing.error();
    if (auto room = check_room_for(txn, site->place); !room) return room.error();
    if (context_.cache.disk_room(txn) == 0) return Error{ENOSPC, "the cache's disk is full"};

    const Author& author = standing->who.author;
    Object& object = txn.make(what.kind, txn.find(site->place.dir)->volume, site->place);
    described.add(made = object.id);
    object.content.editor = author;
    object.link_text = what.link_text;
    Record record{.op = Op::kSymlink,
                  .author = author,
                  .object = object.id,
                  .at = site->place,
                  .attrs = {.mode = what.mode, .mtime = context_.clock.now()},
                  .link_text = what.link_text};
    if (what.kind == Kind::kDirectory) {
      record.op = Op::kMkdir;
      object.listed = true;
      txn.tables().copy_rights(site->place.dir, object.id);
    } else if (what.kind == Kind::kFile) {
      record.op = Op::kCreate;
      const std::uint64_t era = mutations_.is_direct(*standing) ? context_.modes.era() : 0;
      context_.cache.drafts().open_new(txn, object, *what.container,
                                       {.author = author, .era = era});
      record.attrs.mtime = std::chrono::floor<std::chrono::seconds>(object.draft->logged.mtime);
    }
    return record;
  });
  // The kernel must keep neither a name that is taken, nor one that stood for another.
  if (applied.code() == EEXIST || site->place.name != place.name)
    context_.cache.revocations().revoke({&site->place.dir, 1});
  if (!applied) return applied.error();
  return report(caller, *site, made);
}

Result<Changed> Names::link(const Caller& caller, const Place& place, ObjectId file) {
  const auto site = locate(caller, place);
  if (!site) return site.error();
  const Revocations::Described described({place.dir, file});
  auto applied = mutations_.apply(caller, [&](Transaction& txn) -> Result<Record> {
    const Object* object = txn.find(file);
    if (object == nullptr || object->fate != Fate::kNamed) return Error{ENOENT};
    if (auto free = check_free(txn, site->place); !free) return free.error();
    if (object->kind != Kind::kFile)
      return Error{object->kind == Kind::kUnknown ? ENETDOWN : EPERM};
    if (txn.parent(*object) != site->place.dir) return Error{EXDEV};
    const auto standing = check_site(txn, caller, *site, right::kInsert);
    if (!standing) return standing.error();
    return Record{
        .op = Op::kLink, .author = standing->who.author, .object = file, .at = site->place};
  });
  if (!applied) return applied.error();
  return report(caller, *site, file);
}

// Fetches what the checks need, and what a program that has the file open has yet to read.
Result<> Names::prepare_removal(const Caller& caller, ObjectId id) {
  if (id == ObjectId::kNone) return {};
  Fetcher& fetcher = context_.fetcher;
  (void)fetcher.status({caller}, id);
  if (fetcher.downloads().is_finishing(id)) (void)fetcher.downloads().finish({caller}, id);
  const Result<> listed = fetcher.listing({caller}, id);
  return remote_error::is_transient(listed.code()) ? listed : Result<>();
}

Result<> Names::check_removal(Transaction& txn, const Standing& standing, const Object& victim,
                              bool directory) {
  if (victim.kind == Kind::kMountPoint && directory) return Error{EBUSY};
  if (victim.kind != Kind::kDirectory) return directory ? Error{ENOTDIR} : Result<>();
  if (!directory) return Error{EISDIR};
  if (!victim.listed) return mutations_.is_direct(standing) ? Result<>() : denied();
  return txn.entries(victim.id).empty() ? Result<>() : Error{ENOTEMPTY};
}

Result<Changed> Names::remove(const Caller& caller, const Place& place, bool directory) {
  auto site = locate(caller, place);
  if (!site) return site.error();
  if (auto ready = prepare_removal(caller, site->object); !ready && directory) return ready.error();
  const Revocations::Described described({place.dir, site->object});
  auto applied = mutations_.apply(caller, [&](Transaction& txn) -> Result<Record> {
    const Object* victim = txn.find(site->object = txn.entry(site->place));
    if (victim == nullptr) return Error{ENOENT};
    const auto standing = check_site(txn, caller, *site, right::kDelete);
    if (!standing) return standing.error();
    if (auto fit = check_removal(txn, *standing, *victim, directory); !fit) return fit.error();
    take_name_from(txn, *victim);
    return Record{.op = directory ? Op::kRmdir : Op::kRemove,
                  .author = standing->who.author,
                  .object = victim->id,
                  .at = site->place,
                  .expected = known_version(*standing, *victim)};
  });
  if (site->place.name != place.name) context_.cache.revocations().revoke({&site->place.dir, 1});
  if (!applied) return applied.error();
  return report(caller, *site, site->object);
}

Result<Record> Names::build_rename(Transaction& txn, const Caller& caller, Site& from, Site& to,
                                   bool replace) {
  const Object* moved = txn.find(from.object = txn.entry(from.place));
  const Object* victim = txn.find(to.object = txn.entry(to.place));
  const Object* to_dir = txn.find(to.place.dir);
  if (moved == nullptr || to_dir == nullptr) return Error{ENOENT};
  if (moved->volume != to_dir->volume) return Error{EXDEV};
  if (victim != nullptr && !replace) return Error{EEXIST};
  if (victim == moved) return Record{};
  const auto standing = check_site(txn, caller, from, right::kDelete);
  if (!standing) return standing.error();
  const Rights needed = right::kInsert | (victim != nullptr ? right::kDelete : 0);
  if (auto there = check_site(txn, caller, to, needed); !there) return there.error();

  const bool is_directory = moved->kind == Kind::kDirectory;
  if (is_directory && lies_within(txn, to_dir->id, moved->id)) return Error{EINVAL};
  if (!is_directory && from.place.dir != to.place.dir && txn.places(moved->id).size() > 1) {
    return Error{EXDEV};
  }
  auto fit = victim != nullptr ? check_removal(txn, *standing, *victim, is_directory)
                               : check_room_for(txn, to.place);
  if (!fit) return fit.error();

  Record record{.op = Op::kRename,
                .author = standing->who.author,
                .object = moved->id,
                .at = from.place,
                .to = to.place,
                .replaced = to.object,
                .seen = known_version(*standing, *moved)};
  if (victim != nullptr) {
    record.expected = known_version(*standing, *victim);
    take_name_from(txn, *victim);
  }
  // It may replace a good file while its writer still has it open.
  if (moved->draft) txn.tables().space.vouch_for(moved->draft->container);
  return record;
}

Result<Changed> Names::rename(const Caller& caller, const Place& from, const Place& to,
                              bool replace) {
  auto source = locate(caller, from);
  if (!source) return source.error();
  auto target = locate(caller, to);
  if (!target) return target.error();
  if (replace) {
    if (auto ready = prepare_removal(caller, target->object); !ready) return ready.error();
  }
  // In another directory, other users have other rights to it.
  const ObjectId stays = from.dir == to.dir ? source->object : ObjectId::kNone;
  const Revocations::Described described({from.dir, to.dir, stays, target->object});
  auto applied = mutations_.apply(caller, [&](Transaction& txn) {
    return build_rename(txn, caller, *source, *target, replace);
  });
  if (!applied) return applied.error();

  auto changed = report(caller, *source, source->object);
  if (!changed) return changed;
  const auto to_dir = nodes_.describe(caller, target->dir());
  if (!to_dir) return to_dir.error();
  changed->to_dir = *to_dir;
  if (const auto old = nodes_.describe(caller, {target->object, target->object})) {
    changed->replaced = *old;
  }
  return changed;
}

}  // namespace roamfs
