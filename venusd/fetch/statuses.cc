// Statuses and rights. fetcher.cc has names and content.
#include <algorithm>
#include <map>

#include "venusd/cache/promises.h"
#include "venusd/fetch/access.h"
#include "venusd/fetch/fetcher.h"

namespace roamfs {
namespace {

// Rx starts each reply slowly, so a call takes about four round trips. An eighth of the default
// `max-calls` is left to programs.
constexpr std::size_t kBatchesInFlight = 56;

// A listing numbers its objects in a row, so near ids are near names.
std::uint64_t block_of(ObjectId id) { return raw(id) / Remote::kStatusBatch; }

}  // namespace

struct Fetcher::Batch {
  Author who;
  VolumeId volume;
  std::vector<ObjectId> ids;
  std::vector<std::uint64_t> files;
};

Duration Fetcher::promised(Transaction& txn, const Object& object) {
  const bool is_ours = object.kind == Kind::kFile && (object.draft || txn.has_unsent_work(object));
  if (!object.file || is_ours || object.fate != Fate::kNamed) return kLongLease;
  return object.server ? txn.promises().left(*txn.fid(object)) : Duration::zero();
}

bool Fetcher::needs_status(Transaction& txn, const Standing& standing, const Object& object) {
  if (!standing.online() || !standing.fid || object.fate != Fate::kNamed) return false;
  if (promised(txn, object) == Duration::zero()) return true;
  return object.kind == Kind::kDirectory &&
         txn.promises().rights_left(*standing.fid, standing.who.author) == Duration::zero();
}

Result<> Fetcher::status(const Asker& asker, ObjectId id) {
  const auto dir = context_.cache.with([&](Transaction& txn) -> Result<ObjectId> {
    const Object* object = txn.find(id);
    if (object == nullptr) return Error{ESTALE};
    return object->kind == Kind::kDirectory ? id : txn.parent(*object);
  });
  if (!dir) return dir.error();
  if (*dir != id && *dir != ObjectId::kNone) {
    // The directory may be gone while the file, moved out of it, is not.
    if (auto rights = own_status(asker, *dir); !rights && rights.code() != ESTALE) return rights;
  }
  return own_status(asker, id);
}

Result<> Fetcher::own_status(const Asker& asker, ObjectId id) {
  bool is_needed = false;
  bool may_be_refused = false;
  const auto look = [&](Transaction& txn) {
    const Object* object = txn.find(id);
    is_needed = false;
    if (object == nullptr) return;
    const Standing standing = standing_of(context_, txn, asker.caller, *object);
    is_needed = needs_status(txn, standing, *object);
    if (is_needed) may_be_refused = (rights_on(txn, standing.who, *object) & right::kRead) == 0;
  };
  if (auto looked = context_.cache.update(look); !looked || !is_needed) return looked;

  const auto one_at_a_time = blocks_.lock(block_of(id));
  Batch batch;
  auto gathered = context_.cache.update([&](Transaction& txn) {
    look(txn);
    if (is_needed) batch = batch_around(txn, asker, id);
  });
  if (!gathered || !is_needed) return gathered;
  const Result<> fetched = fetch(asker, batch, id);
  // A name that the caller may not look at can still be listed and removed.
  return fetched.code() == EACCES && may_be_refused ? Result<>() : fetched;
}

Fetcher::Batch Fetcher::batch_around(Transaction& txn, const Asker& asker, ObjectId id) {
  const Object& wanted = *txn.find(id);
  const Standing standing = standing_of(context_, txn, asker.caller, wanted);
  Batch batch{standing.who.author, standing.fid->volume};
  const std::uint64_t first = block_of(id) * Remote::kStatusBatch;
  for (std::uint64_t number = first; number < first + Remote::kStatusBatch; ++number) {
    const Object* near = txn.find(ObjectId{number});
    if (near == nullptr || near->volume != wanted.volume) continue;
    const bool is_likely = near->place.dir == wanted.place.dir || near->server;
    if (!is_likely || !needs_status(txn, {standing.who, txn.fid(*near)}, *near)) continue;
    batch.ids.push_back(near->id);
    batch.files.push_back(*near->file);
  }
  return batch;
}

Result<> Fetcher::fetch(const Asker& asker, const Batch& batch, ObjectId wanted) {
  const Ticket ticket = context_.cache.promises().ticket();
  const auto replies = context_.remote(asker).statuses(batch.who, batch.volume, batch.files);
  if (!replies) return explain(ticket, batch.who, wanted, replies.error());
  std::optional<Error> refusal;
  auto taken = context_.cache.update([&](Transaction& txn) {
    for (std::size_t i = 0; i < replies->size(); ++i) {
      const Result<Status>& reply = (*replies)[i];
      const Object* object = txn.find(batch.ids[i]);
      if (object == nullptr || object->file != batch.files[i]) continue;
      if (reply) txn.take_status(ticket, batch.who, object->id, *reply);
      if (!reply && object->id == wanted) refusal = reply.error();
    }
  });
  return taken && refusal ? explain(ticket, batch.who, wanted, *refusal) : taken;
}

// Success if the cached object stands although the server gave no status.
Result<> Fetcher::explain(const Ticket& ticket, const Author& who, ObjectId id,
                          const Error& refusal) {
  if (refusal.code == remote_error::kVolumeBusy) {
    // The caller counts as online, and would take the missing status for a lack of rights.
    return context_.cache.with([&](Transaction& txn) -> Result<> {
      const Object* object = txn.find(id);
      return object == nullptr || object->server ? Result<>() : refusal;
    });
  }
  if (remote_error::is_transient(refusal.code)) return {};
  if (refusal.code == remote_error::kVolumeGone) mounts_.forget();
  if (refusal.code != remote_error::kVolumeGone && refusal.code != remote_error::kObjectGone) {
    return refusal;
  }
  return context_.cache.with([&](Transaction& txn) -> Result<> {
    const Object* object = txn.find(id);
    if (object == nullptr || !object->file) return refusal;
    if (!txn.has_unsent_work(*object)) {
      // The name may be wrong although the directory's version is right.
      if (txn.entry(object->place) == id)
        txn.directory_changed(object->place.dir, std::nullopt, {});
      txn.distrust(txn.parent(*object));
      return refusal;
    }
    // It lives on here until replay has found its work a place. Asking again would not help.
    txn.promises().grant(ticket, *txn.fid(*object), id, std::chrono::minutes(1));
    txn.promises().cover_rights(ticket, *txn.fid(*object), who);
    return {};
  });
}

Result<> Fetcher::statuses(const Asker& asker, std::span<const ObjectId> ids) {
  constexpr std::size_t kPerTransaction = 1000;
  std::vector<Batch> batches;
  std::map<VolumeKey, std::size_t> filling;
  for (; !ids.empty(); ids = ids.subspan(std::min(ids.size(), kPerTransaction))) {
    auto sorted = context_.cache.update([&](Transaction& txn) {
      for (const ObjectId id : ids.first(std::min(ids.size(), kPerTransaction))) {
        const Object* object = txn.find(id);
        if (object == nullptr) continue;
        const Standing standing = standing_of(context_, txn, asker.caller, *object);
        if (!needs_status(txn, standing, *object)) continue;
        const auto [open, is_new] = filling.emplace(object->volume, batches.size());
        if (is_new) batches.push_back({standing.who.author, standing.fid->volume});
        Batch& batch = batches[open->second];
        batch.ids.push_back(id);
        batch.files.push_back(*object->file);
        if (batch.ids.size() == Remote::kStatusBatch) filling.erase(open);
      }
    });
    if (!sorted) return sorted;
  }
  context_.executor.for_each(batches.size(), kBatchesInFlight, [&](std::size_t i) {
    if (asker.stop == nullptr || !*asker.stop) (void)fetch(asker, batches[i], ObjectId::kNone);
  });
  return {};
}

}  // namespace roamfs
