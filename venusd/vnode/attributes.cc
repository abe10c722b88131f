#include "venusd/vnode/attributes.h"

#include "venusd/cache/drafts.h"
#include "venusd/cache/revocations.h"
#include "venusd/cache/volatile.h"
#include "venusd/fetch/access.h"

namespace roamfs {
namespace {

AttrChange values_replaced(const AttrChange& attrs, const Status& status) {
  AttrChange old;
  if (attrs.mode) old.mode = status.mode;
  if (attrs.mtime) old.mtime = status.mtime;
  if (attrs.owner) old.owner = status.owner;
  if (attrs.group) old.group = status.group;
  return old;
}

}  // namespace

Result<> Attributes::set(const Caller& caller, Target target, const SetAttrRequest& change) {
  if (change.size) {
    if (auto resized = files_.resize(caller, target.real, change); !resized) return resized;
  }
  if (!change.mode && !change.uid && !change.gid && !change.mtime) return {};
  if (auto fresh = context_.fetcher.status({caller}, target.real); !fresh) return fresh;
  const auto one_at_a_time = files_.lock(target.real);
  // A new mode or owner changes what other users may do, which the reply does not tell.
  const bool only_time = !change.mode && !change.uid && !change.gid;
  const Revocations::Described described({only_time ? target.shown : ObjectId::kNone});
  return mutations_.apply(
      caller, [&](Transaction& txn) { return build(txn, caller, target.real, change); });
}

AttrChange Attributes::differences(const Standing& standing, const Node& node,
                                   const SetAttrRequest& change) {
  AttrChange attrs{.mtime = change.mtime};
  if (change.mode && ((*change.mode ^ node.mode) & kSettableModeBits) != 0) {
    attrs.mode = *change.mode & kSettableModeBits;
  }
  if (change.uid && *change.uid != node.uid) {
    const Identity owner = context_.users.identity({Uid{*change.uid}}, standing.who.cell);
    attrs.owner = owner.author.name.empty() ? *change.uid : owner.cell_id;
  }
  if (change.gid && *change.gid != node.gid) attrs.group = change.gid;
  return attrs;
}

Result<Record> Attributes::build(Transaction& txn, const Caller& caller, ObjectId id,
                                 const SetAttrRequest& change) {
  const auto node = nodes_.describe(txn, caller, {id, id});
  if (!node) return node.error();
  const Object& object = *txn.find(id);
  const Standing standing = standing_of(context_, txn, caller, object);
  if (auto open = mutations_.check_writable(txn, standing, object); !open) return open.error();
  if (object.file && !object.server) return Error{standing.online() ? EACCES : ENETDOWN};
  const Rights needed =
      object.kind == Kind::kDirectory ? right::kInsert | right::kDelete : right::kWrite;
  if ((rights_on(txn, standing.who, object) & needed) == 0) return denied();
  AttrChange attrs = differences(standing, *node, change);
  if (attrs.mode && object.kind == Kind::kSymlink) return Error{EOPNOTSUPP};
  // Only the server knows who its administrators are.
  const bool can_ask = mutations_.is_direct(standing) && object.file;
  if ((attrs.owner || attrs.group) && !can_ask) return Error{EPERM};

  const Status logged = txn.logged_attributes(object);
  if (attrs.mtime) {
    if (auto set = streams_.set_mtime(id, *attrs.mtime); !set) return set.error();
    if (auto set = context_.cache.drafts().set_mtime(txn, id, *attrs.mtime); !set)
      return set.error();
    // The store that is to come carries it.
    if (Drafts::modified(txn, object) || attrs.mtime == logged.mtime) attrs.mtime.reset();
  }
  if (object.fate != Fate::kNamed) {
    Status& kept = txn.memory().unlinked.try_emplace(id, logged).first->second;
    kept.mode = attrs.mode.value_or(kept.mode);
    kept.mtime = attrs.mtime.value_or(kept.mtime);
    return Record{};
  }
  if (attrs == AttrChange{}) return Record{};
  return Record{.op = Op::kSetattr,
                .author = standing.who.author,
                .object = id,
                .at = txn.last_place(id),
                .attrs = attrs,
                .expected_attrs = values_replaced(attrs, logged)};
}

}  // namespace roamfs
