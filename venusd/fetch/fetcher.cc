#include "venusd/fetch/fetcher.h"

#include "replay/replayer.h"
#include "roamfs/escape.h"
#include "venusd/cache/promises.h"
#include "venusd/cache/volatile.h"
#include "venusd/fetch/access.h"
#include "venusd/state/usage.h"

namespace roamfs {

Fetcher::Fetcher(const FetchContext& context)
    : context_(context), mounts_(context_), downloads_(context_) {}

bool Fetcher::up_to_date(const Object& object) {
  if (object.kind == Kind::kSymlink || object.kind == Kind::kMountPoint) {
    return !object.link_text.empty();
  }
  const bool is_latest =
      !object.file || (object.server && object.content_version == object.server->version);
  if (object.kind == Kind::kDirectory) return object.listed && is_latest;
  const Content& content = object.content;
  return content.whole() && (content.edited() || (is_latest && !content.suspect));
}

Result<> Fetcher::listing(const Asker& asker, ObjectId dir) {
  return fetch_listing(asker, dir, "");
}

Result<> Fetcher::fetch_listing(const Asker& asker, ObjectId dir, const std::string& wanted_name) {
  Standing standing;
  bool is_listed = false;
  bool is_current = false;
  bool is_fresh = false;
  const auto look = [&](Transaction& txn) -> Result<> {
    const Object* object = txn.find(dir);
    if (object == nullptr) return Error{ESTALE};
    if (object->kind != Kind::kDirectory) return Error{ENOTDIR};
    standing = standing_of(context_, txn, asker.caller, *object);
    is_listed = object->listed;
    is_current = up_to_date(*object) || object->fate != Fate::kNamed;
    is_fresh = !needs_status(txn, standing, *object);
    const bool is_shut = (rights_on(txn, standing.who, *object) & right::kLookup) == 0;
    return standing.online() && is_fresh && is_shut ? Error{EACCES} : Result<>();
  };
  if (auto looked = context_.cache.with(look); !looked) return looked;
  if (is_current && is_fresh) return {};
  // Entries that were current probably still are. Otherwise the listing brings the status.
  if (is_current) {
    if (auto checked = own_status(asker, dir); !checked) return checked;
    if (auto looked = context_.cache.with(look); !looked || is_current) return looked;
  }
  if (!standing.online() || !standing.fid) {
    return is_listed ? Result<>() : miss(context_, asker, standing.reach, dir, wanted_name);
  }

  if (!asker.background) context_.usage->fetching(asker.caller, dir);
  const auto one_at_a_time = listings_.lock(dir);
  std::shared_ptr<const ListingCall> call;
  const auto begin = [&](Transaction& txn) {
    call = txn.begin_listing(dir);
    return look(txn);
  };
  if (auto looked = context_.cache.with(begin); !looked || (is_current && is_fresh)) return looked;
  const Author& who = standing.who.author;
  auto listing = context_.remote(asker).list(who, *standing.fid);
  if (!listing) {
    if (auto stands = explain(call->ticket, who, dir, listing.error()); !stands || is_listed)
      return stands;
    return miss(context_, asker, listing.error(), dir, wanted_name);
  }
  // What our own replay has staged or moved aside is no news about any object.
  const std::string us = context_.cache.client_id();
  std::erase_if(listing->entries, [&](const RemoteEntry& entry) {
    return replay::is_staging_name(entry.name) && entry.name.find(us) != std::string::npos;
  });
  return context_.cache.update([&](Transaction& txn) {
    const Object* object = txn.find(dir);
    if (object != nullptr && txn.fid(*object) == standing.fid) {
      txn.take_listing(*call, who, *listing);
    }
  });
}

Result<> Fetcher::link_text(const Asker& asker, ObjectId id) {
  std::optional<Standing> standing;
  auto looked = context_.cache.with([&](Transaction& txn) -> Result<> {
    const Object* object = txn.find(id);
    if (object == nullptr) return Error{ESTALE};
    if (object->link_text.empty()) standing = standing_of(context_, txn, asker.caller, *object);
    return object->kind == Kind::kFile || object->kind == Kind::kDirectory ? Error{EINVAL}
                                                                           : Result<>();
  });
  if (!looked || !standing) return looked;
  if (!standing->online() || !standing->fid) return miss(context_, asker, standing->reach, id);
  const Ticket ticket = context_.cache.promises().ticket();
  const auto link = context_.remote(asker).read_link(standing->who.author, *standing->fid);
  if (!link) return miss(context_, asker, link.error(), id);
  return context_.cache.update([&](Transaction& txn) {
    txn.take_status(ticket, standing->who.author, id, link->status);
    txn.edit(id).link_text = link->text;
  });
}

Result<ObjectId> Fetcher::follow(const Asker& asker, ObjectId id) {
  const auto kind = context_.cache.with([&](Transaction& txn) -> Result<Kind> {
    const Object* object = txn.find(id);
    return object != nullptr ? Result<Kind>(object->kind) : Error{ESTALE};
  });
  if (!kind) return kind.error();
  if (*kind != Kind::kMountPoint) return id;
  if (auto text = link_text(asker, id); !text) return text.error();
  return mounts_.resolve(asker, id);
}

Result<ObjectId> Fetcher::lookup(const Asker& asker, const Place& place) {
  if (place.name.size() > kMaxNameBytes) return Error{ENAMETOOLONG};
  if (place.dir == ObjectId::kRoot) return mounts_.lookup_root(asker, place.name);
  auto dir = follow(asker, place.dir);
  if (!dir) return dir;
  if (auto listed = fetch_listing(asker, *dir, place.name); !listed) return listed.error();
  return context_.cache.with([&](Transaction& txn) -> Result<ObjectId> {
    const Object* object = txn.find(*dir);
    if (object == nullptr) return Error{ESTALE};
    const Identity who = identity_for(txn, context_.users, asker.caller, *object);
    if ((rights_on(txn, who, *object) & right::kLookup) == 0) return Error{EACCES};
    return txn.entry({*dir, place.name});
  });
}

Result<ObjectId> Fetcher::walk(const Asker& asker, const std::string& path, bool follow_last) {
  ObjectId id = ObjectId::kRoot;
  for (std::size_t begin = 0, end = 0; begin < path.size(); begin = end + 1) {
    end = std::min(path.find('/', begin), path.size());
    if (end == begin) continue;
    const auto found = lookup(asker, {id, path.substr(begin, end - begin)});
    Result<> known = found && *found == ObjectId::kNone ? Error{ENOENT} : found.outcome();
    if (known) known = status(asker, *found);  // It tells a mount point from a file.
    if (!known) {
      return Error{known.code(), escape(path.substr(0, end)) + ": " + known.error().describe()};
    }
    id = *found;
  }
  return follow_last ? follow(asker, id) : id;
}

Result<> Fetcher::content(const Asker& asker, ObjectId file) {
  // A store by someone else ends a fetch, which then starts again.
  Result<> outcome;
  for (int attempt = 0; attempt < 3; ++attempt) {
    outcome = status(asker, file);
    if (!outcome) break;
    outcome = downloads_.begin(asker, file);
    if (outcome) outcome = downloads_.finish(asker, file);
    if (outcome.code() != ESTALE) break;
  }
  return outcome;
}

}  // namespace roamfs
