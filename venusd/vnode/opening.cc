// Opens and windows. closing.cc has what writers do after that.
#include "venusd/cache/drafts.h"
#include "venusd/cache/revocations.h"
#include "venusd/cache/snapshots.h"
#include "venusd/cache/volatile.h"
#include "venusd/fetch/chunk_map.h"
#include "venusd/state/usage.h"
#include "venusd/vnode/files.h"

namespace roamfs {
namespace {

// Eviction and other fetches can take a container away between two steps of an open.
constexpr int kOpenAttempts = 4;

// The run of fetched bytes around `offset`.
Window window_around(std::shared_ptr<File> file, const Content& content, std::uint64_t offset) {
  if (content.whole()) return {std::move(file)};
  const std::uint64_t count = chunks_for(content.size);
  std::uint64_t first = std::min(offset / kChunkBytes, count);
  const std::uint64_t end = next_missing(content, first);
  while (first > 0 && has_chunk(content, first - 1)) --first;
  return {std::move(file), std::min(first * kChunkBytes, content.size),
          end == count ? Window::kEndless : end * kChunkBytes};
}

}  // namespace

Result<Created> Files::create(const Caller& caller, const Place& place, std::uint32_t mode) {
  Cache& cache = context_.cache;
  const auto container = cache.containers().create();
  if (!container) return container.error();
  ObjectId made = ObjectId::kNone;
  Result<> outcome = container->file->set_mtime(context_.clock.now());
  const auto changed = outcome
                           ? names_.make(caller, place, {Kind::kFile, mode, "", &*container}, made)
                           : outcome.error();
  const Revocations::Described described({made});
  const auto open = !changed ? changed.error() : cache.with([&](Transaction& txn) {
    return opened(txn, caller, made, {.write = true});
  });
  if (open) return Created{changed->dir, *open};
  if (made != ObjectId::kNone) (void)cache.drafts().release(made);
  if (made == ObjectId::kNone) cache.containers().remove(container->id);
  return open.error();
}

Result<Standing> Files::check_open(const Caller& caller, ObjectId id, const OpenRequest& request) {
  if (auto fresh = context_.fetcher.status({caller}, id); !fresh) return fresh.error();
  bool is_unknown = false;
  auto standing = context_.cache.with([&](Transaction& txn) -> Result<Standing> {
    const auto node = nodes_.describe(txn, caller, {id, id});
    if (!node) return node.error();
    const Object& file = *txn.find(id);
    if (file.kind == Kind::kDirectory || file.kind == Kind::kMountPoint) return Error{EISDIR};
    if (file.kind == Kind::kSymlink) return Error{ESTALE};  // It looked like a file while unknown.
    if (request.write && node->read_only) return Error{EROFS};
    const std::uint32_t reading = request.execute ? may::kExecute : request.read ? may::kRead : 0;
    if (!has_all(node->may, reading | (request.write ? may::kWrite : 0))) return denied();
    is_unknown = file.kind == Kind::kUnknown;
    return standing_of(context_, txn, caller, file);
  });
  return standing && is_unknown ? miss(context_, {caller}, standing->reach, id) : standing;
}

Result<Opened> Files::open(const Caller& caller, ObjectId id, const OpenRequest& request) {
  OpenRequest wanted = request;
  wanted.write = request.write || request.truncate;
  const Revocations::Described described({id});
  for (int attempt = 1;; ++attempt) {
    const auto standing = check_open(caller, id, wanted);
    if (!standing) return standing.error();
    auto open = wanted.write ? open_for_writing(caller, id, wanted, *standing)
                             : open_for_reading(caller, id, wanted);
    if (open) context_.usage->used(caller, id);
    if (open.code() != EAGAIN) return open;
    if (attempt == kOpenAttempts) return Error{EIO, "it does not stay in the cache"};
  }
}

Result<Opened> Files::open_for_reading(const Caller& caller, ObjectId id,
                                       const OpenRequest& request) {
  Downloads& downloads = context_.fetcher.downloads();
  const Result<> begun = streams_.is_written(id) ? Error{ENOSPC} : downloads.begin({caller}, id);
  if (begun.code() == ENOSPC) {
    const auto one_at_a_time = lock(id);
    return open_stream(caller, id, false);
  }
  if (!begun) return begun.error();
  auto open =
      context_.cache.with([&](Transaction& txn) { return opened(txn, caller, id, request); });
  if (open && (open->window.begin != 0 || open->window.read_end != Window::kEndless)) {
    downloads.finish_behind(caller, id);
  }
  return open;
}

Result<Opened> Files::open_for_writing(const Caller& caller, ObjectId id,
                                       const OpenRequest& request, const Standing& standing) {
  if (const auto failure = context_.cache.disk_failure()) return *failure;
  const auto one_at_a_time = lock(id);
  const bool is_direct = mutations_.is_direct(standing);
  Result<> ready = streams_.is_written(id) ? Error{ENOSPC}
                   : request.truncate      ? start_from_latest(id, standing)
                                           : context_.fetcher.content({caller}, id);
  if (ready.code() == ENOSPC && is_direct) {
    auto open = open_stream(caller, id, true);
    if (open && request.truncate) ready = streams_.resize(caller, id, 0);
    if (!open || !request.truncate || ready) return open;
    streams_.release(id);
  }
  if (!ready) return ready.error();

  Drafts& drafts = context_.cache.drafts();
  const DraftRequest draft{standing.who.author, request.truncate, request.in_use,
                           is_direct ? context_.modes.era() : 0};
  if (auto begun = drafts.open(id, draft); !begun) return begun.error();
  auto open =
      context_.cache.with([&](Transaction& txn) { return opened(txn, caller, id, request); });
  if (!open) (void)drafts.release(id);
  return open;
}

// A rewrite needs no bytes, only the version that it replaces. Offline, that is the version of
// the bytes that the user could see.
Result<> Files::start_from_latest(ObjectId id, const Standing& standing) {
  return context_.cache.update([&](Transaction& txn) {
    const Object* file = txn.find(id);
    if (file == nullptr || !file->server || file->draft || txn.has_unsent_work(*file)) return;
    if (file->content.whole() && (!standing.online() || Fetcher::up_to_date(*file))) return;
    Object& rewritten = txn.edit(id);
    txn.replace_content(rewritten, ContainerId::kNone, 0);
    rewritten.content_version = rewritten.server->version;
  });
}

Result<Opened> Files::opened(Transaction& txn, const Caller& caller, ObjectId id,
                             const OpenRequest& request) {
  auto node = nodes_.describe(txn, caller, {id, id});
  if (!node) return node.error();
  const Object& file = *txn.find(id);
  const Standing standing = standing_of(context_, txn, caller, file);
  Opened open{*node};
  if (file.draft) {
    open.node.container = file.draft->container;
    open.window.file = txn.memory().writers[id].file;
    if (request.write) {
      Writers& writers = txn.memory().writers[id];
      writers.processes.insert(caller.pid);
      writers.openers[{caller.uid, caller.pag}] = standing.who.author;
      // Someone who has closed it may have left writes that a full disk kept from being logged.
      const bool is_alone = writers.count == 1 && writers.openers.size() == 1;
      if (request.truncate || is_alone) note_writer(txn, caller, id);
      const auto end = context_.cache.drafts().reserve(txn, id, node->size);
      // Of several users, the next to write must ask first, so that a crash finds out who did.
      open.window.write_end = end && writers.openers.size() == 1 ? *end : 0;
    }
  } else {
    if (file.content.container == ContainerId::kNone) return Error{EAGAIN};
    auto bytes = context_.cache.snapshots().open_content(txn, file);
    if (!bytes) return bytes.error();
    open.node.container = file.content.container;
    open.node.size = file.content.size;
    open.window = window_around(*std::move(bytes), file.content, 0);
    txn.note_used(id);
  }
  open.reusable = open.window.read_end == Window::kEndless && open.node.lease > Duration::zero();
  offline_uses_.opened(txn, caller, standing, id,
                       (request.read || request.execute) && !request.truncate, request.write);
  return open;
}

Result<Opened> Files::open_stream(const Caller& caller, ObjectId id, bool write) {
  const auto window = streams_.open(caller, id, write);
  if (!window) return window.code() == ESTALE ? Error{EAGAIN} : window.error();
  auto node = nodes_.describe(caller, {id, id});
  if (node) return Opened{*node, *window};
  if (write) streams_.release(id);
  return node.error();
}

Result<Window> Files::widen(const Caller& caller, ObjectId id, ContainerId container,
                            std::uint64_t offset, std::uint64_t length, bool write) {
  if (!write && !streams_.has(id, container)) {
    return widen_for_reading(caller, id, container, offset, length);
  }
  const auto one_at_a_time = lock(id);
  if (!streams_.has(id, container)) {
    if (const auto failure = context_.cache.disk_failure()) return *failure;
    auto window = context_.cache.with([&](Transaction& txn) -> Result<Window> {
      const Object* file = txn.find(id);
      if (file == nullptr || !file->draft || file->draft->container != container)
        return Error{ESTALE};
      Writers& writers = txn.memory().writers[id];
      const bool maps = length == Window::kEndless;
      writers.mapped = writers.mapped || maps;
      if (!maps) note_writer(txn, caller, id);
      const auto end = context_.cache.drafts().reserve(
          txn, id, maps ? txn.attributes(*file).size : offset + std::max<std::uint64_t>(length, 1));
      if (!end) return end.error();
      return Window{writers.file, 0, Window::kEndless, *end};
    });
    if (window.code() != ENOSPC) return window;
    if (auto moved = overflow(caller, id); !moved) return moved.error();
  }
  return streams_.widen(caller, id, offset, length, write);
}

Result<Window> Files::widen_for_reading(const Caller& caller, ObjectId id, ContainerId container,
                                        std::uint64_t offset, std::uint64_t length) {
  const auto window = [&](Transaction& txn) -> Result<Window> {
    const Object* file = txn.find(id);
    if (file != nullptr && file->draft && file->draft->container == container) {
      return Window{txn.memory().writers[id].file};
    }
    if (file == nullptr || file->content.container != container) return Error{ESTALE};
    auto bytes = context_.cache.snapshots().open_content(txn, *file);
    if (!bytes) return bytes.code() == EAGAIN ? Error{ESTALE} : bytes.error();
    return window_around(*std::move(bytes), file->content, offset);
  };
  const std::uint64_t end = length == Window::kEndless ? length : offset + 1;
  const auto filled = context_.fetcher.downloads().fill({caller}, id, container, offset, end);
  if (!filled && filled.code() != ESTALE) return filled.error();
  auto widened = context_.cache.with(window);
  // The fetch behind the reader may have been cut.
  if (widened && widened->read_end != Window::kEndless) {
    context_.fetcher.downloads().finish_behind(caller, id);
  }
  return widened;
}

}  // namespace roamfs
