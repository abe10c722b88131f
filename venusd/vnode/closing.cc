// Flushes, truncations and closes.
#include "venusd/cache/drafts.h"
#include "venusd/cache/revocations.h"
#include "venusd/cache/volatile.h"
#include "venusd/log/log.h"
#include "venusd/vnode/files.h"

namespace roamfs {
namespace {

// Only where mtimes have fractions of a second does every write show in them.
bool has_fine_mtime(File& file) {
  const auto state = file.state();
  return state && state->mtime != std::chrono::floor<std::chrono::seconds>(state->mtime);
}

// An unlock stores writes that a front end may report only at the close. To store them again then
// would undo the work of the next holder of the lock.
bool is_stale_report(const Writers& writers, const Object& file) {
  return writers.is_ahead_of_reports && !writers.mapped && !writers.adopted &&
         !file.content.edited();
}

}  // namespace

void Files::note_writer(Transaction& txn, const Caller& caller, ObjectId id) {
  const Object* file = txn.find(id);
  if (file == nullptr || !file->draft) return;
  const Writers& writers = txn.memory().writers[id];
  const auto opener = writers.openers.find({caller.uid, caller.pag});
  if (opener != writers.openers.end()) {
    Drafts::note_writer(txn, id, opener->second, caller.pid);
  } else if (writers.adopted) {
    const Author& last = file->draft->author;
    const Author author =
        last.uid == caller.uid ? last : standing_of(context_, txn, caller, *file).who.author;
    Drafts::note_writer(txn, id, author, caller.pid);
  }
}

Result<> Files::store(const Caller& caller, ObjectId id, const FlushRequest& request,
                      bool is_release) {
  if (streams_.is_written(id)) return streams_.flush(caller, id, request);
  const Revocations::Described described({id});
  const bool written = request.written;
  bool check_versions = false;
  return mutations_.apply(
      caller,
      [&](Transaction& txn) -> Result<Record> {
        const Object* file = txn.find(id);
        // A stream's window does not outlive the daemon.
        if (file == nullptr || !file->draft) return written ? Result<Record>(Error{EIO}) : Record{};
        Writers& writers = txn.memory().writers[id];
        if (!Drafts::modified(txn, *file) && (!written || is_stale_report(writers, *file))) {
          return Record{};
        }
        // The unflushed writes are those of another open, and may be half of a change.
        const bool is_bystander = is_release && !written && writers.count > 1;
        if (is_bystander && file->draft->state == Draft::State::kLogged) return Record{};
        if (written) note_writer(txn, caller, id);
        writers.in_fsync = request.durable;
        // A reader may still have an earlier container, whose ranges say nothing about this one.
        const bool has_ranges = request.ranges && request.container == file->draft->container;
        writers.is_ahead_of_reports = !written && !has_ranges && has_fine_mtime(*writers.file);
        auto record =
            context_.cache.drafts().promote(txn, id, has_ranges ? request.ranges : std::nullopt);
        if (!record || record->object == ObjectId::kNone) return record;
        if (file->fate != Fate::kNamed) return Record{};
        // The last closer wins only if it was connected all along.
        const std::uint64_t era = context_.modes.era();
        const bool is_direct = mutations_.is_direct(standing_of(context_, txn, caller, *file));
        check_versions = std::exchange(writers.era, is_direct ? era : 0) != era;
        return record;
      },
      &check_versions);
}

Result<> Files::flush(const Caller& caller, ObjectId id, const FlushRequest& request) {
  Result<> stored;
  if (id == ObjectId::kRoot && request.durable) {
    stored = context_.cache.update(Drafts::settle_all);
  } else {
    const auto one_at_a_time = lock(id);
    stored = store(caller, id, request);
  }
  if (!request.durable) return stored;
  const Result<> synced = context_.cache.sync();
  return stored ? synced : stored;
}

Result<> Files::release(const Caller& caller, ObjectId id, const FlushRequest& last) {
  const auto one_at_a_time = lock(id);
  const Revocations::Described described({id});
  const Result<> stored = store(caller, id, last, true);
  streams_.release(id);
  const Result<> released = context_.cache.drafts().release(id, true);
  return stored ? released : stored;
}

// The draft cannot grow. If the server can take it now, its writers go on with a stream.
Result<> Files::overflow(const Caller& caller, ObjectId id) {
  const Error full{ENOSPC, "the cache is full of unsent, open and pinned files"};
  const auto can_stream = [&](Transaction& txn) -> Result<> {
    const Object* file = txn.find(id);
    if (file == nullptr || !file->draft || file->fate != Fate::kNamed) return full;
    const bool is_direct = mutations_.is_direct(standing_of(context_, txn, caller, *file));
    const bool is_clear = !txn.log().mentions(id) && !txn.memory().writers[id].mapped;
    return is_direct && is_clear ? Result<>() : full;
  };
  if (auto can = context_.cache.with(can_stream); !can) return can;
  if (auto stored = store(caller, id, {.written = true}); !stored) return stored;
  const Revocations::Described described({id});
  const Result<> moved = context_.cache.with([&](Transaction& txn) -> Result<> {
    if (auto can = can_stream(txn); !can) return can;
    Object& file = txn.edit(id);
    if (file.content.edited() || !file.content_version) return full;
    const Writers& writers = txn.memory().writers[id];
    streams_.take_over(id, {file.draft->container, writers.file}, writers.count,
                       *file.content_version);
    Drafts::abandon(txn, id);
    txn.evict(id);
    return {};
  });
  // A stream's stores are in no log. If a power cut brought the draft or its store back, replay
  // would take them for someone else's.
  return moved ? context_.cache.sync() : moved;
}

Result<> Files::resize(const Caller& caller, ObjectId id, const SetAttrRequest& change) {
  if (const auto failure = context_.cache.disk_failure()) return *failure;
  const std::uint64_t size = change.size.value_or(0);
  if (!change.through_writer) {
    const auto open =
        this->open(caller, id, {.write = true, .truncate = size == 0, .in_use = change.in_use});
    if (!open) return open.error();
  }
  Result<> resized;
  {
    const auto one_at_a_time = lock(id);
    const Revocations::Described described({id});
    resized = streams_.is_written(id) ? Error{ENOSPC} : context_.cache.drafts().resize(id, size);
    if (resized) {
      resized = context_.cache.update([&](Transaction& txn) { note_writer(txn, caller, id); });
    } else if (resized.code() == ENOSPC) {
      resized = streams_.is_written(id) ? Result<>() : overflow(caller, id);
      if (resized) resized = streams_.resize(caller, id, size);
    }
  }
  if (change.through_writer) return resized;
  const Result<> released = release(caller, id, {});
  return resized ? released : resized;
}

}  // namespace roamfs
