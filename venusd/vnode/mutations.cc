#include "venusd/vnode/mutations.h"

#include <algorithm>
#include <map>

#include "replay/families.h"
#include "replay/order.h"
#include "replay/report.h"
#include "venusd/cache/promises.h"
#include "venusd/cache/revocations.h"
#include "venusd/cache/volatile.h"
#include "venusd/log/log.h"
#include "venusd/store/containers.h"

namespace roamfs {
namespace {

Error no_token() { return {EKEYEXPIRED, "your token has expired. Next: kinit, then afs login"}; }

// The optimiser may fold the record away, and the directory must still look changed.
void stamp_directories(Transaction& txn, const Record& record) {
  const auto stamp = [&](ObjectId id, Timestamp time) {
    const Object* dir = txn.find(id);
    if (dir == nullptr || dir->kind != Kind::kDirectory || dir->local_mtime == time) return;
    txn.edit(id).local_mtime = time;
  };
  if (record.op == Op::kSetattr && record.attrs.mtime) stamp(record.object, *record.attrs.mtime);
  if (!changes_names(record.op)) return;
  for (const ObjectId dir : {record.at.dir, record.to.dir}) {
    stamp(dir, record.time);
    txn.revoke(dir);
  }
}

// If a power cut could bring back a record or an open file that would undo this one, or leave the
// cache with the version that a half-done store has ruined.
bool needs_durable_intent(Transaction& txn, const Record& record, const Object& object) {
  if (txn.memory().leftovers.concern(record)) return true;
  const Object* victim = removes_name(record.op) ? &object : txn.find(record.replaced);
  if (victim != nullptr && victim->draft) return true;
  return record.op == Op::kStore && ((object.server && object.server->size > 0) ||
                                     txn.containers().may_be_durable(object.content.container));
}

// True for a new companion of an open file that may be out of date. Sent at once, our journal could
// land beside their database.
bool accompanies_stale_file(Transaction& txn, const Record& record, std::uint64_t era) {
  const std::string_view stem = replay::family_stem(record.at.name);
  if (record.op != Op::kCreate || stem == record.at.name) return false;
  const auto writers = txn.memory().writers.find(txn.entry({record.at.dir, std::string(stem)}));
  const Object* file = writers == txn.memory().writers.end() ? nullptr : txn.find(writers->first);
  if (file == nullptr || !file->server) return false;
  return writers->second.era != era || file->content_version != file->server->version ||
         txn.promises().left(*txn.fid(*file)) == Duration::zero();
}

void note_change_under_locks(Transaction& txn, const Record& record) {
  for (auto& [file, lock] : txn.memory().locked) {
    if (file != record.object && lock.guards_work_of != record.author.uid) continue;
    lock.changed.insert(record.object);
    if (record.replaced != ObjectId::kNone) lock.changed.insert(record.replaced);
  }
}

// If the server refuses a replayed store, replay takes the content to the orphanage and ends the
// record. Only its report then tells that from success.
Result<> check_not_orphaned(Transaction& txn, const Fid& file, Timestamp since) {
  for (const report::Conflict& conflict : replay::conflicts(txn)) {
    if (conflict.kind() == report::Conflict::ORPHANED && conflict.their_file() == file.file &&
        conflict.volume() == file.volume.number && conflict.cell() == file.volume.cell &&
        conflict.found_at() >= since.time_since_epoch().count()) {
      return Error{EACCES, conflict.cause() + ", so it is in the orphanage. Next: afs conflicts"};
    }
  }
  return {};
}

}  // namespace

struct Mutations::Logged {
  Route route = Route::kNowhere;
  Seq seq = Seq::kNone;
  Op op = Op::kStore;
  bool durable = false;
  Timestamp time;
  std::optional<Fid> fid;         // Of the record's object.
  Error refusal;                  // For kRefused: the record is kept, and the caller gets this.
  std::vector<ObjectId> touched;  // The record's object first.
  std::map<ObjectId, std::optional<Timestamp>> unstamped;  // For undoing a refused change.
};

bool Mutations::is_direct(const Standing& standing) const {
  return context_.modes.chosen() == Mode::kConnected && standing.online();
}

Result<> Mutations::check_writable(Transaction& txn, const Standing& standing,
                                   const Object& object) const {
  if (txn.volume(object.volume).info.read_only) return Error{EROFS};
  if (const auto failure = context_.cache.disk_failure()) return *failure;
  if (context_.modes.chosen() == Mode::kConnected && standing.reach == Reach::kNoToken) {
    return no_token();
  }
  return {};
}

Result<> Mutations::apply(const Caller& caller, const Builder& build, const bool* check_versions) {
  Logged logged;
  auto built = context_.cache.with([&](Transaction& txn) -> Result<> {
    auto record = build(txn);
    if (!record) return record.error();
    if (record->object == ObjectId::kNone) return {};
    if (record->processes.empty() && caller.pid != 0) record->processes = {caller.pid};
    logged = log(txn, *std::move(record), check_versions != nullptr && *check_versions);
    return {};
  });
  Result<> outcome = built;
  if (built && logged.route == Route::kAtOnce) outcome = send_at_once(logged);
  if (built && logged.route == Route::kThroughReplay) outcome = send_through_replay(logged);
  if (built && logged.route == Route::kLater) context_.backlog.send_soon();
  if (built && logged.route == Route::kRefused) outcome = logged.refusal;
  if (!built && logged.route == Route::kAtOnce) end_flight(logged.seq);
  // No reply describes what a failed call has changed.
  if (!outcome) context_.cache.revocations().revoke(logged.touched);
  return outcome;
}

Mutations::Logged Mutations::log(Transaction& txn, Record record, bool check_versions) {
  const Object* object = txn.find(record.object);
  if (object == nullptr) return {};
  record.time = context_.clock.now();
  std::map<ObjectId, std::optional<Timestamp>> unstamped;
  for (const ObjectId id : {record.object, record.at.dir, record.to.dir}) {
    const Object* dir = txn.find(id);
    if (dir != nullptr && dir->kind == Kind::kDirectory) unstamped[id] = dir->local_mtime;
  }
  stamp_directories(txn, record);
  txn.review(record.object);
  const Mode mode = context_.modes.chosen();
  const Reach reach =
      context_.modes.reach(record.author, txn.volume(object->volume).info.root.volume);
  Logged logged{.route = Route::kHeld,
                .op = record.op,
                .time = record.time,
                .fid = txn.fid(*object),
                .touched = {record.object}};
  note_change_under_locks(txn, record);
  logged.unstamped = std::move(unstamped);
  for (const ObjectId id : {record.at.dir, record.to.dir, record.replaced}) {
    if (id != ObjectId::kNone && changes_names(record.op)) logged.touched.push_back(id);
  }
  if (mode == Mode::kWriteBack && reach == Reach::kOnline) logged.route = Route::kLater;
  if (mode == Mode::kConnected && reach == Reach::kNoToken && record.op == Op::kStore) {
    logged.route = Route::kRefused;
    record.held = logged.refusal = no_token();
  }
  if (mode == Mode::kConnected && reach == Reach::kOnline) {
    const bool waits = check_versions || replay::must_wait(txn, record) ||
                       accompanies_stale_file(txn, record, context_.modes.era());
    logged.route = waits ? Route::kThroughReplay : Route::kAtOnce;
  }
  // The bytes are written already, and in the log they can at least be exported.
  if (const auto failure = context_.cache.disk_failure()) {
    logged.route = Route::kRefused;
    logged.refusal = *failure;
  }
  if (logged.route != Route::kAtOnce && context_.optimise_log) {
    logged.seq = replay::append_optimised(txn, std::move(record));
    return logged;
  }
  logged.durable = needs_durable_intent(txn, record, *object);
  logged.seq = txn.append(std::move(record));
  if (logged.route != Route::kAtOnce) return logged;
  txn.set_claimed(logged.seq, true);
  txn.memory().direct[logged.seq] = false;
  const std::lock_guard lock(mutex_);
  in_flight_.insert(logged.seq);
  return logged;
}

void Mutations::end_flight(Seq seq) {
  const std::lock_guard lock(mutex_);
  in_flight_.erase(seq);
  sent_.notify_all();
}

Result<> Mutations::send_at_once(const Logged& logged) {
  Result<> sent = context_.replayer.send_now(logged.seq, logged.durable);
  end_flight(logged.seq);
  if (sent) return sent;
  const int code = sent.code();
  if (remote_error::is_transient(code) && code != remote_error::kNoToken) {
    context_.backlog.send_soon();
    return {};
  }
  // An edit beats a delete, and replay knows how.
  if (logged.op == Op::kStore && code == remote_error::kObjectGone)
    return send_through_replay(logged);
  // The checks passed, so the cache was wrong about something.
  (void)context_.cache.update([&](Transaction& txn) {
    for (const ObjectId id : logged.touched) txn.distrust(id);
    for (const auto& [id, mtime] : logged.unstamped) {
      if (txn.find(id) != nullptr && logged.op != Op::kStore) txn.edit(id).local_mtime = mtime;
    }
  });
  // A power cut must not bring back a change that the caller is told has failed.
  if (logged.op != Op::kStore) (void)context_.cache.sync();
  return sent;
}

void Mutations::send_pending(ObjectId object) {
  // Replay passes over a record that is being sent at once, so those that it needs must end first.
  std::vector<Seq> needed;
  (void)context_.cache.update([&](Transaction& txn) {
    if (!txn.records_about(object).empty()) needed = replay::select_records(txn, {.under = object});
  });
  if (needed.empty()) return;
  {
    std::unique_lock lock(mutex_);
    sent_.wait(lock, [&] {
      return std::ranges::none_of(needed, [&](Seq seq) { return in_flight_.contains(seq); });
    });
  }
  const Revocations::Described nothing({});  // Replay may do more than the reply tells.
  context_.backlog.try_to_send(object);
}

Result<> Mutations::send_through_replay(const Logged& logged) {
  if (logged.seq == Seq::kNone) return {};
  send_pending(logged.touched.front());
  return context_.cache.with([&](Transaction& txn) -> Result<> {
    if (txn.record(logged.seq) == nullptr) {
      const bool stored_over = logged.op == Op::kStore && logged.fid;
      return stored_over ? check_not_orphaned(txn, *logged.fid, logged.time) : Result<>();
    }
    if (const auto failure = context_.cache.disk_failure()) return *failure;
    bool is_held = false;
    for (const Seq seq : txn.records_about(logged.touched.front())) {
      const std::optional<Error>& held = txn.record(seq)->held;
      if (!held || txn.claimed(seq)) continue;  // One that is being tried again may yet pass.
      is_held = true;
      const bool is_refusal =
          held->code == EDQUOT || held->code == ENOSPC || held->code == remote_error::kNoToken;
      if (is_refusal && logged.op == Op::kStore) return *held;
    }
    if (!is_held) context_.backlog.send_soon();
    return {};
  });
}

}  // namespace roamfs
