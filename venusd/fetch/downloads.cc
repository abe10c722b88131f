#include "venusd/fetch/downloads.h"

#include "venusd/cache/cache.h"
#include "venusd/cache/promises.h"
#include "venusd/fetch/chunk_map.h"
#include "venusd/state/tasks.h"
#include "venusd/state/usage.h"
#include "venusd/tables/tables.h"

namespace roamfs {
namespace {

constexpr std::uint64_t kFetchedWhole = 1 << 20;
constexpr std::uint64_t kLongestRun = (64 << 20) / kChunkBytes;

Error no_room() { return {ENOSPC, "it does not fit in the cache"}; }

}  // namespace

bool Downloads::has_current(Transaction& txn, const Object& file) {
  if (file.kind != Kind::kFile) return false;
  if (file.fate != Fate::kNamed && file.content.whole()) return true;
  if (file.draft || !file.file || txn.has_unsent_work(file)) return true;
  return file.content.container != ContainerId::kNone && !file.content.suspect && file.server &&
         file.content_version == file.server->version;
}

Result<> Downloads::begin(const Asker& asker, ObjectId file) {
  Standing standing;
  bool is_whole = false;
  bool is_done = false;
  std::uint64_t size = 0;
  std::int32_t priority = kPinned - 1;
  const auto look = [&](Transaction& txn) -> Result<> {
    const Object* object = txn.find(file);
    if (object == nullptr) return Error{ESTALE};
    standing = standing_of(context_, txn, asker.caller, *object);
    is_whole = object->content.whole() || object->draft;
    is_done = is_whole && !standing.online();
    if (!standing.online()) return {};
    if (object->kind != Kind::kFile) return Error{object->server ? EINVAL : EACCES};
    is_done = has_current(txn, *object);
    size = object->server ? object->server->size : 0;
    if (asker.background) priority = std::min(priority, object->priority);
    return {};
  };
  if (auto looked = context_.cache.with(look); !looked || is_done) return looked;
  if (standing.online() && !asker.background) context_.usage->fetching(asker.caller, file);

  const auto one_at_a_time = beginning_.lock(file);
  if (auto looked = context_.cache.with(look); !looked || is_done) return looked;
  if (!standing.online()) return miss(context_, asker, standing.reach, file);
  auto fetched = fetch_first(asker, standing, file, size, priority);
  if (fetched || (is_whole && remote_error::is_transient(fetched.code()))) return {};
  return miss(context_, asker, fetched.error(), file);
}

Result<> Downloads::fetch_first(const Asker& asker, const Standing& standing, ObjectId file,
                                std::uint64_t size, std::int32_t priority) {
  Cache& cache = context_.cache;
  const auto make_room = [&](Transaction& txn) -> Result<> {
    if (cache.make_room(txn, size, priority) >= size) return {};
    // The version that it replaces is the last to go.
    txn.evict(file);
    txn.tables().objects.flush();
    return cache.make_room(txn, size, priority) >= size ? Result<>() : no_room();
  };
  if (auto room = cache.with(make_room); !room) return room;
  const auto container = cache.containers().create();
  if (!container) return container.error();

  const std::uint64_t chunks =
      size <= kFetchedWhole ? std::max<std::uint64_t>(chunks_for(size), 1) : 1;
  const Ticket ticket = cache.promises().ticket();
  const auto read = [&](std::uint64_t length) {
    return context_.remote(asker).read(standing.who.author, *standing.fid, 0, length,
                                       *container->file);
  };
  // The length asked for decides how many calls may run beside this one.
  const std::uint64_t expected = std::min(size + 4096, chunks * kChunkBytes);
  auto status = read(expected);
  if (status && status->size > expected && expected < chunks * kChunkBytes)
    status = read(chunks * kChunkBytes);
  Result<> outcome = status ? container->file->resize(status->size) : status.error();
  bool is_kept = false;
  if (outcome) {
    size = status->size;
    outcome = cache.with([&](Transaction& txn) -> Result<> {
      const Object* object = txn.find(file);
      if (object == nullptr || txn.fid(*object) != standing.fid) return Error{ESTALE};
      txn.take_status(ticket, standing.who.author, file, *status);
      if (has_current(txn, *object)) return {};
      if (auto room = make_room(txn); !room) return room;
      txn.tables().space.add(container->id, size);
      Object& fetched = txn.edit(file);
      txn.replace_content(fetched, container->id, size);
      mark_all_missing(fetched.content);
      mark_present(fetched.content, 0, chunks);
      fetched.content_version = status->version;
      fetched.used = txn.tables().next_use();
      is_kept = true;
      return {};
    });
  }
  if (!outcome || !is_kept) cache.containers().remove(container->id);
  if (outcome && asker.on_bytes) asker.on_bytes(std::min(size, chunks * kChunkBytes));
  return outcome;
}

Result<> Downloads::fill(const Asker& asker, ObjectId file, ContainerId container,
                         std::uint64_t offset, std::uint64_t end) {
  std::unique_lock lock(mutex_);
  Flight& flight = flights_[container];
  ++flight.users;
  lock.unlock();
  Result<> filled =
      fill_runs(asker, file, container, {offset / kChunkBytes, chunks_for(end)}, flight);
  lock.lock();
  if (--flight.users == 0) flights_.erase(container);
  return filled;
}

Result<> Downloads::fill_runs(const Asker& asker, ObjectId file, ContainerId container, Run wanted,
                              Flight& flight) {
  std::unique_lock lock(mutex_);
  for (;;) {
    Standing standing;
    const auto content = context_.cache.with([&](Transaction& txn) -> Result<Content> {
      const Object* object = txn.find(file);
      if (object == nullptr || object->content.container != container) return Error{ESTALE};
      standing = standing_of(context_, txn, asker.caller, *object);
      return object->content;
    });
    if (!content) return content.error();
    const std::uint64_t count = chunks_for(content->size);
    Run run{next_missing(*content, wanted.first)};
    if (run.first >= std::min(wanted.end, count)) return {};
    if ((asker.stop != nullptr && *asker.stop) || context_.tasks.stopping()) return Error{EINTR};
    const auto later = flight.runs.upper_bound(run.first);
    if (later != flight.runs.begin() && std::prev(later)->second > run.first) {
      run_ended_.wait(lock);
      continue;
    }
    if (!standing.online() || !standing.fid) {
      lock.unlock();
      return miss(context_, asker, standing.reach, file);
    }

    // A reader that has jumped ahead waits for little; whoever wants the rest asks for more.
    const std::uint64_t length =
        std::min(flight.run_chunks, std::max<std::uint64_t>(wanted.end - run.first, 4));
    const std::uint64_t limit = later == flight.runs.end() ? count : later->first;
    for (run.end = run.first; run.end < std::min(limit, run.first + length); ++run.end) {
      if (has_chunk(*content, run.end)) break;
    }
    flight.runs[run.first] = run.end;
    lock.unlock();
    const Duration began = context_.clock.uptime();
    const Result<> fetched = fetch_run(asker, standing, file, *content, run);
    const Duration took = context_.clock.uptime() - began;
    lock.lock();
    flight.runs.erase(run.first);
    run_ended_.notify_all();
    if (!fetched) {
      lock.unlock();
      return miss(context_, asker, fetched.error(), file);
    }
    if (took < std::chrono::seconds(1))
      flight.run_chunks = std::min(flight.run_chunks * 4, kLongestRun);
    if (took > std::chrono::seconds(4)) flight.run_chunks = (flight.run_chunks + 1) / 2;
  }
}

Result<> Downloads::fetch_run(const Asker& asker, const Standing& standing, ObjectId file,
                              const Content& content, Run run) {
  Cache& cache = context_.cache;
  const auto into = cache.containers().open(content.container);
  const std::uint64_t offset = run.first * kChunkBytes;
  const std::uint64_t length = std::min(run.end * kChunkBytes, content.size) - offset;
  // Once a program has the file open, no limit on background traffic may hold it up.
  Remote& remote = is_finishing(file) ? context_.foreground : context_.remote(asker);
  const Ticket ticket = cache.promises().ticket();
  const auto status =
      into ? remote.read(standing.who.author, *standing.fid, offset, length, **into) : into.error();
  if (!status && into.code() != ENOENT) return status.error();
  if (asker.on_bytes) asker.on_bytes(length);
  return cache.with([&](Transaction& txn) -> Result<> {
    const Object* object = txn.find(file);
    if (object == nullptr || object->content.container != content.container) return Error{ESTALE};
    if (status) txn.take_status(ticket, standing.who.author, file, *status);
    if (!status || object->content_version != status->version) {
      txn.evict(file);
      return Error{ESTALE, "it changed on the server while it was being fetched"};
    }
    mark_present(txn.edit(file).content, run.first, run.end);
    txn.note_used(file);
    return {};
  });
}

Result<> Downloads::finish(const Asker& asker, ObjectId file) {
  const auto content = context_.cache.with([&](Transaction& txn) -> Result<Content> {
    const Object* object = txn.find(file);
    if (object == nullptr) return Error{ESTALE};
    return object->draft ? Content{.container = object->draft->container} : object->content;
  });
  if (!content) return content.error();
  if (content->container == ContainerId::kNone) return Error{ESTALE};
  return content->whole() ? Result<>() : fill(asker, file, content->container, 0, content->size);
}

void Downloads::finish_behind(const Caller& caller, ObjectId file) {
  std::unique_lock lock(mutex_);
  if (!finishing_.insert(file).second) return;
  lock.unlock();
  // If it fails, the reader finds out when it comes to the gap.
  context_.tasks.post([this, caller, file] {
    (void)finish({caller, true}, file);
    const std::lock_guard ended(mutex_);
    finishing_.erase(file);
  });
}

bool Downloads::is_finishing(ObjectId file) {
  const std::lock_guard lock(mutex_);
  return finishing_.contains(file);
}

}  // namespace roamfs
