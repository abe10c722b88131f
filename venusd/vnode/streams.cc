#include "venusd/vnode/streams.h"

#include <algorithm>

#include "venusd/cache/promises.h"

namespace roamfs {
namespace {

constexpr std::size_t kIdleWindows = 4;

// Rounds the mtime down, so that the next write shows in it.
Result<FileState> mark(File& file) {
  auto state = file.state();
  if (!state) return state;
  state->mtime = std::chrono::floor<std::chrono::seconds>(state->mtime);
  if (auto set = file.set_mtime(state->mtime); !set) return set.error();
  return state;
}

}  // namespace

Streams::Stream Streams::get(ObjectId id) {
  const std::lock_guard lock(mutex_);
  const auto found = streams_.find(id);
  return found == streams_.end() ? Stream{} : found->second;
}

void Streams::put(ObjectId id, Stream stream) {
  const std::lock_guard lock(mutex_);
  stream.used = context_.clock.uptime();
  streams_[id] = std::move(stream);
  // Readers never say when they are done, so only their latest windows are kept.
  std::vector<Stream*> idle;
  for (auto& [other, each] : streams_) {
    if (other != id && each.writers == 0 && each.window.file) idle.push_back(&each);
  }
  if (idle.size() < kIdleWindows) return;
  const auto older = [](const Stream* a, const Stream* b) { return a->used < b->used; };
  (*std::min_element(idle.begin(), idle.end(), older))->window = {};
}

bool Streams::is_written(ObjectId id) { return get(id).writers > 0; }

bool Streams::has(ObjectId id, ContainerId container) {
  return container != ContainerId::kNone && get(id).container == container;
}

void Streams::show(const Object& file, Node& node) {
  const Stream stream = get(file.id);
  if (stream.container == ContainerId::kNone) return;
  if (stream.writers == 0) {
    const bool is_current = file.server && file.server->version == stream.version;
    if (node.container == ContainerId::kNone && is_current) node.container = stream.container;
    return;
  }
  node.container = stream.container;
  if (const auto state = stream.window.file->state()) {
    node.size = state->size;
    node.mtime = std::chrono::floor<std::chrono::seconds>(state->mtime);
  }
}

Result<Standing> Streams::standing(const Caller& caller, ObjectId id) {
  auto found = context_.cache.with([&](Transaction& txn) -> Result<Standing> {
    const Object* file = txn.find(id);
    if (file == nullptr || !file->file) return Error{ESTALE};
    return standing_of(context_, txn, caller, *file);
  });
  if (found && !found->online()) return miss(context_, {caller}, found->reach, id);
  return found;
}

Result<Window> Streams::open(const Caller& caller, ObjectId id, bool write) {
  Stream stream = get(id);
  if (stream.writers == 0) {
    const auto version = context_.cache.with([&](Transaction& txn) -> Result<Version> {
      const Object* file = txn.find(id);
      return file != nullptr && file->server ? Result<Version>(file->server->version)
                                             : Error{ESTALE};
    });
    if (!version) return version.error();
    if (stream.container == ContainerId::kNone || stream.version != *version) {
      stream = {context_.cache.containers().new_id(), *version};
      put(id, stream);
    }
  }
  auto window = stream.window.file ? stream.window : widen(caller, id, 0, 1, false);
  if (!window || !write) return window;
  stream = get(id);
  ++stream.writers;
  put(id, stream);
  return window;
}

void Streams::take_over(ObjectId id, const Container& draft, std::uint32_t writers,
                        const Version& version) {
  const auto state = mark(*draft.file);
  const FileState stored = state ? *state : FileState{};
  put(id, {draft.id, version, writers, {draft.file, 0, stored.size, 0}, stored});
}

Result<Window> Streams::widen(const Caller& caller, ObjectId id, std::uint64_t offset,
                              std::uint64_t length, bool write) {
  if (length == Window::kEndless)
    return Error{ENODEV, "a file larger than the cache cannot be mapped"};
  Stream stream = get(id);
  Window& window = stream.window;
  if (!window.file || offset < window.begin || offset >= window.read_end) {
    if (auto spilt = spill(caller, id, stream, {}); !spilt) return spilt.error();
    const auto asking = standing(caller, id);
    if (!asking) return asking.error();
    const auto file = context_.cache.scratch();
    if (!file) return file.error();
    const std::uint64_t span =
        std::clamp<std::uint64_t>(context_.cache.capacity() / 8 / kChunkBytes, 1, 128) *
        kChunkBytes;
    const std::uint64_t begin = offset - offset % kChunkBytes;
    // The first window is small, so that the first bytes come soon.
    const std::uint64_t bytes = window.file ? span : kChunkBytes;
    const bool is_past_end = stream.writers > 0 && begin >= stream.stored.size;
    const auto status = context_.foreground.read(asking->who.author, *asking->fid, begin,
                                                 is_past_end ? 0 : bytes, **file);
    if (!status) return miss(context_, {caller}, status.error(), id);
    if (stream.writers == 0 && status->version != stream.version) return Error{ESTALE};
    if (auto sized = (*file)->resize(status->size); !sized) return sized.error();
    if (auto dated = (*file)->set_mtime(status->mtime); !dated) return dated.error();
    stream.stored = {status->size, status->mtime};
    window = {*file, begin, begin + bytes, 0};
  }
  if (write) {
    window.write_end = window.read_end;
    stream.writer = caller;
  }
  put(id, stream);
  return window;
}

Result<> Streams::store(const Caller& caller, ObjectId id, Stream& stream,
                        const StoreRange& range) {
  const auto asking = standing(caller, id);
  if (!asking) return asking.error();
  if (context_.modes.chosen() == Mode::kFetchOnly) return Error{ENETDOWN};
  const auto state = mark(*stream.window.file);
  if (!state) return state.error();
  const auto status =
      context_.foreground.store(asking->who.author, *asking->fid, *stream.window.file, range,
                                {.mtime = std::chrono::floor<std::chrono::seconds>(state->mtime)});
  stream.stored = status ? *state : FileState{};
  if (status) stream.version = status->version;
  put(id, stream);
  if (!status) return status.error();
  return context_.cache.update([&](Transaction& txn) { txn.learn(id, *status); });
}

Result<> Streams::spill(const Caller& caller, ObjectId id, Stream& stream,
                        const FlushRequest& request) {
  const Window& window = stream.window;
  if (stream.writers == 0) return {};
  const auto state = window.file->state();
  if (!state) return state.error();
  if (*state == stream.stored && !(request.written && window.write_end != 0)) return {};
  const std::uint64_t end = std::min(window.read_end, state->size);
  const std::uint64_t begin = std::min(window.begin, end);
  // A reader can move the window too.
  return store(stream.writer.value_or(caller), id, stream,
               {begin, end - begin, state->size, request.durable});
}

Result<> Streams::resize(const Caller& caller, ObjectId id, std::uint64_t size) {
  Stream stream = get(id);
  if (auto spilt = spill(caller, id, stream, {}); !spilt) return spilt;
  if (auto sized = stream.window.file->resize(size); !sized) return sized;
  return store(caller, id, stream, {size, 0, size, false});
}

Result<> Streams::set_mtime(ObjectId id, Timestamp mtime) {
  Stream stream = get(id);
  if (stream.writers == 0) return {};
  const auto state = stream.window.file->state();
  stream.stored = state && *state == stream.stored ? FileState{state->size, mtime} : FileState{};
  put(id, stream);
  return stream.window.file->set_mtime(mtime);
}

Result<> Streams::flush(const Caller& caller, ObjectId id, const FlushRequest& request) {
  Stream stream = get(id);
  if (request.written) stream.writer = caller;
  return spill(caller, id, stream, request);
}

void Streams::release(ObjectId id) {
  Stream stream = get(id);
  if (stream.writers == 0) return;
  // Bytes that could not be stored must not pass for the server's.
  if (--stream.writers == 0) {
    stream.window = {};
    stream.writer.reset();
  }
  put(id, stream);
}

}  // namespace roamfs
