#include "venusd/cache/cache.h"

#include <algorithm>

#include "venusd/cache/cache_parts.h"
#include "venusd/store/damage.h"
#include "venusd/store/salvage.h"

namespace roamfs {
namespace {

// When writing back fails, the kernel reports it once and may drop the pages, so that the next sync
// succeeds without them. That holds for ENOSPC too, which must therefore not pass for the full disk
// that a commit can wait out. Only a file that could not even be opened has lost nothing.
Error as_sync_failure(const Error& error) {
  const bool never_began = error.code == EMFILE || error.code == ENFILE;
  return never_began ? error : Error{EIO, error.describe()};
}

}  // namespace

Cache::Cache() = default;
Cache::~Cache() = default;

Result<> Cache::transact(const std::function<void(Ledger&)>& work) {
  return update([&](Transaction& txn) { work(txn); });
}

Result<> Cache::update(const std::function<void(Transaction&)>& work) {
  Parts& p = *parts_;
  std::unique_lock lock(p.mutex);
  if (p.needs_reload) {
    if (auto reloaded = reload(); !reloaded) return reloaded;
  }
  Transaction txn(p.tables, p.log, p.containers, p.promises, p.memory);
  work(txn);
  const std::vector<ObjectId> revoked = txn.finish();
  Result<> outcome = p.db->end_step([&] { return p.reserve.spend(); });
  p.tables.end_step(static_cast<bool>(outcome));
  if (outcome) {
    lock.unlock();
    p.revocations.revoke_undescribed(revoked);
    return txn.wants_sync() ? sync() : Result<>();
  }
  // What the step learnt is undone, so the promises that came with it must go.
  p.promises.break_all();
  (void)reload();

  lock.unlock();
  revoke_all();
  if (outcome.code() != sql::kDamaged) return outcome;
  request_salvage(p.disk);
  return Error{sql::kDamaged,
               outcome.error().message + ". Restart venusd: it will save what can be read"};
}

// Brings memory back in line with the database after a step was undone.
Result<> Cache::reload() {
  Parts& p = *parts_;
  Transaction txn(p.tables, p.log, p.containers, p.promises, p.memory);
  p.log.clear();
  p.tables.space.load(std::nullopt);
  p.tables.volumes.load();
  p.tables.read_log([&](LogRow& row) {
    if (row.record) txn.index(*std::move(row.record));
  });
  p.memory.early_steps.clear();
  std::erase_if(p.memory.unlinked, [&](const auto& entry) {
    const Object* object = txn.find(entry.first);
    return object != nullptr && object->fate == Fate::kNamed;
  });
  if (!p.db->failed()) p.drafts.resynchronise(txn);
  Result<> outcome = p.db->end_step();
  p.tables.end_step(static_cast<bool>(outcome));
  p.needs_reload = !outcome;
  return outcome;
}

Result<> Cache::sync() {
  Parts& p = *parts_;
  const std::uint64_t begun_before = p.syncs_begun;
  const std::lock_guard lock(p.syncing);
  if (p.last_good_sync > begun_before) return {};
  if (p.has_failed) return p.failure;
  const std::uint64_t number = ++p.syncs_begun;
  Result<> outcome = commit();
  if (outcome) p.last_good_sync = number;
  if (outcome.code() != EIO) return outcome;
  p.failure = {EIO, "the cache's disk failed (" + outcome.error().describe() +
                        "), so changes are refused. Next: afs export to another disk, then mend "
                        "this one and reboot"};
  p.has_failed = true;
  return p.failure;
}

std::optional<Error> Cache::disk_failure() const {
  return parts_->has_failed ? std::optional(parts_->failure) : std::nullopt;
}

Result<> Cache::commit() {
  Parts& p = *parts_;
  // Most data is synced while others go on working, and only the rest while they wait.
  for (int pass = 0; pass < 2; ++pass) {
    if (auto synced = p.containers.sync(); !synced) return as_sync_failure(synced.error());
  }
  std::unique_lock lock(p.mutex);
  p.reserve.adjust();
  if (p.db->has_uncommitted_steps()) {
    if (auto synced = p.containers.sync(); !synced) return as_sync_failure(synced.error());
    p.containers.committing();
    p.memory.leftovers.committing(p.tables.next_seq());
    for (auto& [seq, committed] : p.memory.direct) committed = true;
    p.wal_is_synced = false;
    for (;;) {
      p.tables.save_counters();
      const Result<> committed = p.db->commit();
      if (committed) break;
      if (committed.code() == sql::kDamaged) request_salvage(p.disk);
      if (committed.code() != ENOSPC || !p.reserve.spend()) return committed;
    }
    // The write-ahead log must not eat the last of the disk. With no room for this, it stays long.
    const Result<> moved = p.reserve.spare_bytes() == 0 ? p.db->checkpoint() : Result<>();
    if (moved.code() == EIO) return moved;
  }
  if (p.wal_is_synced) return {};
  const std::uint64_t generation = p.db->generation();
  const std::vector<ContainerId> retired = p.containers.take_retired();
  lock.unlock();
  if (auto synced = p.disk.sync({Database::kWalFile}); !synced)
    return as_sync_failure(synced.error());
  p.wal_is_synced = true;
  p.witness.saw(generation);
  for (const ContainerId id : retired) p.containers.remove(id);
  lock.lock();
  p.memory.leftovers.commit_is_durable();
  return {};
}

Result<> Cache::tick() {
  Parts& p = *parts_;
  bool has_ended_drafts = false;
  auto aged = update([&](Transaction& txn) {
    p.drafts.age(txn);
    has_ended_drafts = std::ranges::any_of(
        p.memory.writers, [](const auto& each) { return each.second.has_ended(); });

    if (p.tables.space.used() > p.capacity) make_room(txn, 0);
    if (p.clock.uptime() < p.next_pruning) return;
    p.next_pruning = p.clock.uptime() + std::chrono::minutes(10);
    p.promises.prune();
    p.tables.objects.save_uses();
  });
  // While the disk is full this fails, and is tried again.
  if (has_ended_drafts) (void)update([&](Transaction& txn) { p.drafts.log_ended(txn); });
  const Result<> synced = sync();
  return aged ? synced : aged;
}

Result<Snapshot> Cache::freeze(ObjectId object) { return parts_->snapshots.take(object, true); }
Result<Snapshot> Cache::peek(ObjectId object) { return parts_->snapshots.take(object, false); }

Result<std::shared_ptr<File>> Cache::open_kept(ContainerId container) {
  return parts_->containers.open(container);
}

Result<std::shared_ptr<File>> Cache::scratch() { return parts_->disk.scratch(); }
std::string Cache::client_id() { return parts_->client_id; }
std::vector<std::string> Cache::damage() { return DamageFolder(parts_->disk).notes(); }
void Cache::revoke_all() { parts_->revocations.revoke_all(); }
Containers& Cache::containers() { return parts_->containers; }
Drafts& Cache::drafts() { return parts_->drafts; }
Promises& Cache::promises() { return parts_->promises; }
Revocations& Cache::revocations() { return parts_->revocations; }
Snapshots& Cache::snapshots() { return parts_->snapshots; }

}  // namespace roamfs
