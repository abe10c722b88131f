#include "venusd/state/users.h"

#include "roamfs/cache.pb.h"
#include "venusd/cache/cache.h"
#include "venusd/cache/promises.h"
#include "venusd/log/codec.h"

namespace roamfs {
namespace {

constexpr const char* kIdentitiesNote = "identities";

void add_identity(stored::Identities& out, const Identity& identity, bool signed_in) {
  stored::Identity& row = *out.add_identities();
  encode(identity.author, *row.mutable_author());
  row.set_cell(identity.cell);
  row.set_cell_id(identity.cell_id);
  row.set_gid(identity.gid);
  row.set_pag(identity.pag);
  row.set_signed_in(signed_in);
}

}  // namespace

Users::Users(Cache& cache, std::function<void()> on_sign_in)
    : cache_(cache), on_sign_in_(std::move(on_sign_in)) {}

Users::Key Users::key(Uid uid, std::uint32_t pag, const std::string& cell) {
  return {pag, pag == 0 ? uid : Uid{}, cell};
}

Result<> Users::load(std::string boot_id) {
  boot_id_ = std::move(boot_id);
  return cache_.update([&](Transaction& txn) {
    stored::Identities stored;
    // If it cannot be read, users sign in again.
    if (!stored.ParseFromString(txn.note(Shelf::kUsers, kIdentitiesNote).value_or(""))) return;
    const std::lock_guard lock(mutex_);
    for (const stored::Identity& row : stored.identities()) {
      Identity identity{decode(row.author()), row.cell(), row.cell_id(), row.gid(), row.pag()};
      if (!row.signed_in()) {
        known_[{identity.cell, identity.cell_id}] = identity;
      } else if (identity.pag == 0 || stored.boot_id() == boot_id_) {
        signed_in_[key(identity.author.uid, identity.pag, identity.cell)] = identity;
      } else {
        // The PAG is gone, but its user must still reach the cache after a boot with no network.
        identity.pag = 0;
        signed_in_.emplace(key(identity.author.uid, 0, identity.cell), identity);
      }
    }
  });
}

Result<> Users::sign_in(const Identity& identity) {
  auto changed = change([&] {
    signed_in_[key(identity.author.uid, identity.pag, identity.cell)] = identity;
    if (identity.cell_id != Identity::kAnonymousId) {
      known_[{identity.cell, identity.cell_id}] = identity;
    }
  });
  on_sign_in_();
  return changed;
}

Result<> Users::sign_out(const Caller& caller, const std::string& cell) {
  return change([&] {
    std::erase_if(signed_in_, [&](const auto& entry) {
      return entry.first == key(caller.uid, caller.pag, cell.empty() ? entry.second.cell : cell);
    });
  });
}

Result<> Users::change(const std::function<void()>& edit) {
  auto saved = cache_.update([&](Transaction& txn) {
    const std::lock_guard lock(mutex_);
    edit();
    stored::Identities out;
    out.set_boot_id(boot_id_);
    for (const auto& [key, identity] : signed_in_) add_identity(out, identity, true);
    for (const auto& [key, identity] : known_) add_identity(out, identity, false);
    txn.put_note(Shelf::kUsers, kIdentitiesNote, out.SerializeAsString());
  });
  cache_.promises().uncover_rights();
  cache_.revoke_all();
  return saved ? cache_.sync() : saved;
}

Identity Users::identity(const Caller& caller, const std::string& cell) const {
  const std::lock_guard lock(mutex_);
  const auto found = signed_in_.find(key(caller.uid, caller.pag, cell));
  return found != signed_in_.end() ? found->second : Identity{{caller.uid}, cell};
}

std::vector<Identity> Users::identities(const Caller& caller) const {
  std::vector<Identity> found = all();
  std::erase_if(found, [&](const Identity& each) {
    return key(each.author.uid, each.pag, each.cell) != key(caller.uid, caller.pag, each.cell);
  });
  return found;
}

std::vector<Identity> Users::all() const {
  const std::lock_guard lock(mutex_);
  std::vector<Identity> found;
  found.reserve(signed_in_.size());
  for (const auto& [key, identity] : signed_in_) found.push_back(identity);
  return found;
}

std::optional<Identity> Users::by_cell_id(const std::string& cell, std::uint32_t cell_id) const {
  const std::lock_guard lock(mutex_);
  const auto found = known_.find({cell, cell_id});
  return found == known_.end() ? std::nullopt : std::optional(found->second);
}

std::uint32_t Users::cell_id(const Author& author, const std::string& cell) const {
  const std::lock_guard lock(mutex_);
  for (const auto& [key, identity] : known_) {
    if (identity.cell == cell && identity.author.name == author.name) return identity.cell_id;
  }
  return Identity::kAnonymousId;
}

}  // namespace roamfs
