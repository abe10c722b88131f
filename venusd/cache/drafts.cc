#include "venusd/cache/drafts.h"

#include <algorithm>
#include <vector>

#include "venusd/cache/cache.h"
#include "venusd/cache/volatile.h"
#include "venusd/store/checksum.h"
#include "venusd/tables/tables.h"

namespace roamfs {
namespace {

// With a sync each second, this keeps the promise of 5 s.
constexpr std::chrono::seconds kSettlingTime{2};
constexpr std::uint64_t kLargestDigested = 16 << 20;
// The comparison holds the cache's lock.
constexpr std::uint64_t kLargestCompared = 16 << 20;

// The file's writers, if it has a draft.
Writers* writers_of(Transaction& txn, ObjectId id) {
  const Object* file = txn.find(id);
  const auto found = txn.memory().writers.find(id);
  const bool open = file != nullptr && file->draft && found != txn.memory().writers.end();
  return open ? &found->second : nullptr;
}

void replace_with_edit(Object& file, ContainerId container, std::uint64_t size,
                       const Author& author, const FileChanges& changes) {
  const Content old = file.content;
  const bool becomes_base =
      container != old.container && old.whole() && !old.edited() && !old.suspect;
  file.content = {.container = container,
                  .size = size,
                  .edits = old.edits + 1,
                  .edits_sent = old.edits_sent,
                  .editor = author,
                  .base = becomes_base ? old.container : old.base,
                  .changes = old.suspect ? FileChanges::unknown() : old.changes,
                  .partly_sent = old.partly_sent,
                  .in_place = old.in_place};
  file.content.changes.add(changes);
  file.local_mtime.reset();
}

// The ranges in which a draft differs from the content, or all of it if they cannot be compared.
ByteRanges compare_with_content(Transaction& txn, const Object& file, File& draft) {
  constexpr std::size_t kPage = 4096;
  const Content& content = file.content;
  if (!content.whole() || content.container == file.draft->container ||
      content.size > kLargestCompared || file.draft->truncated_to == 0) {
    return ByteRanges::everything();
  }
  const auto logged = txn.containers().open(content.container);
  if (!logged) return ByteRanges::everything();
  ByteRanges differing;
  std::string before(kChunkBytes, '\0');
  std::string after(kChunkBytes, '\0');
  for (std::uint64_t offset = 0;; offset += kChunkBytes) {
    const auto old_count = (*logged)->read_at(offset, before);
    const auto new_count = draft.read_at(offset, after);
    if (!old_count || !new_count) return ByteRanges::everything();
    const std::size_t common = std::min(*old_count, *new_count);
    for (std::size_t at = 0; at < common; at += kPage) {
      const std::size_t length = std::min(kPage, common - at);
      if (before.compare(at, length, after, at, length) == 0) continue;
      differing.add({offset + at, offset + at + length});
    }
    if (*new_count > common) differing.add({offset + common, kEndOfAnyFile});
    if (common < kChunkBytes) return differing;
  }
}

// The content holds writes that no record will describe.
void distrust_content(Content& content) {
  if (content.edited()) {
    content.changes.add(FileChanges::unknown());
  } else {
    content.suspect = true;
  }
}

}  // namespace

void Drafts::give_content(Transaction& txn, Object& file, ContainerId container, std::uint64_t size,
                          const Author& author) {
  txn.tables().space.add(container, size);
  replace_with_edit(file, container, size, author, FileChanges::unknown());
  txn.revoke(file.id);
}

void Drafts::note_writer(Transaction& txn, ObjectId id, const Author& author,
                         std::uint32_t process) {
  Writers* writers = writers_of(txn, id);
  if (writers == nullptr) return;
  writers->last_writer = process;
  if (txn.find(id)->draft->author == author) return;
  txn.edit(id).draft->author = author;
  // After a power cut, this user's bytes must not be recovered as the last user's.
  txn.want_sync();
}

Result<> Drafts::set_mtime(Transaction& txn, ObjectId id, Timestamp mtime) {
  Writers* writers = writers_of(txn, id);
  if (writers == nullptr) return {};
  Object& file = txn.edit(id);
  if (file.draft->state == Draft::State::kLogged && modified(txn, file)) {
    file.draft->state = Draft::State::kChanged;
  }
  file.draft->logged.mtime = mtime;
  return writers->file->set_mtime(mtime);
}

Result<std::uint64_t> Drafts::reserve(Transaction& txn, ObjectId id, std::uint64_t size) {
  if (writers_of(txn, id) == nullptr) return Error{EBADF};
  SpaceTable& space = txn.tables().space;
  const ContainerId container = txn.find(id)->draft->container;
  const std::uint64_t granted = space.bytes(container);
  if (size <= granted && granted > 0) return granted;
  const std::uint64_t needed = size - std::min(size, granted);
  const std::uint64_t room = cache_.make_room(txn, needed);
  if (room < needed) {
    return Error{ENOSPC, "the cache is full of unsent, open and pinned files"};
  }
  // Some room to spare saves asking for each write. Nothing is evicted for it.
  const std::uint64_t spare = std::clamp<std::uint64_t>(size, 256 << 10, 64 << 20);
  const std::uint64_t end = size + std::min(spare, (room - needed) / 4);
  space.resize(container, end);
  return end;
}

bool Drafts::modified(Transaction& txn, const Object& file) {
  const Writers* writers = writers_of(txn, file.id);
  if (writers == nullptr) return false;
  if (writers->promoted_edits > file.content.edits) return true;
  const auto state = writers->file->state();
  return file.draft->state == Draft::State::kChanged || !state || *state != file.draft->logged;
}

Result<Record> Drafts::promote(Transaction& txn, ObjectId id,
                               const std::optional<ByteRanges>& written) {
  Writers* writers = writers_of(txn, id);
  if (writers == nullptr) return Error{EBADF};
  if (txn.find(id)->draft->state == Draft::State::kRefilling) {
    return Error{EIO, "the local disk failed while the file was brought up to date"};
  }
  // A front end reports a mapping as written if it could be, and such writes need not show in the
  // mtime. If no byte differs either, the program has only read.
  const bool may_be_unchanged = !written && !modified(txn, *txn.find(id));
  if (may_be_unchanged && compare_with_content(txn, *txn.find(id), *writers->file).empty()) {
    return Record{};
  }
  const auto state = writers->file->state();
  if (!state) return state.error();
  // Any later write then shows in the mtime, however coarse the kernel's clock is.
  const auto mtime = std::chrono::floor<std::chrono::seconds>(state->mtime);
  FileState logged{state->size, mtime};
  // If the daemon dies before this step is journalled, the next must still find the draft modified.
  if (logged == txn.find(id)->draft->logged) logged.mtime += std::chrono::microseconds(1);
  if (auto set = writers->file->set_mtime(logged.mtime); !set) return set.error();
  // The file system may keep coarser times.
  const auto marked = writers->file->state();
  if (marked && marked->mtime == mtime) logged.mtime = mtime;

  Object& file = txn.edit(id);
  Draft& draft = *file.draft;
  const FileChanges changes{written ? *written : compare_with_content(txn, file, *writers->file),
                            draft.truncated_to};
  replace_with_edit(file, draft.container, state->size, draft.author, changes);
  if (writers->wanted_lock || txn.memory().locked.contains(id)) file.content.in_place = true;
  writers->promoted_edits = file.content.edits;
  draft.logged = logged;
  draft.state = Draft::State::kLogged;
  draft.truncated_to = kEndOfAnyFile;
  file.used = txn.tables().next_use();
  txn.revoke(id);
  Record store{.op = Op::kStore,
               .author = draft.author,
               .time = clock_.now(),
               .object = id,
               .at = txn.last_place(id),
               .expected = file.content_version,
               .attrs = {.mtime = mtime},
               .size = state->size};
  if (writers->last_writer != 0) store.processes = {writers->last_writer};
  return store;
}

Result<> Drafts::release(ObjectId id, bool keep_changes) {
  std::shared_ptr<File> to_digest;
  auto counted = cache_.update([&](Transaction& txn) {
    Writers* writers = writers_of(txn, id);
    if (writers == nullptr) return;
    if (writers->count > 1) {
      --writers->count;
      return;
    }
    const Object& file = *txn.find(id);
    if (keep_changes && file.draft->state != Draft::State::kRefilling && modified(txn, file)) {
      writers->count = 0;
      writers->adopted = false;
      return;
    }
    const Content& content = file.content;
    if (content.edited() && !content.digest && content.size <= kLargestDigested) {
      to_digest = writers->file;
    } else {
      close(txn, id);
    }
  });
  if (!counted || !to_digest) return counted;
  const auto digest = checksum(*to_digest);
  return cache_.update([&](Transaction& txn) {
    const bool is_content = txn.find(id) != nullptr && !modified(txn, *txn.find(id));
    close(txn, id);
    if (digest && is_content && txn.edit(id).content.edited())
      txn.edit(id).content.digest = *digest;
  });
}

void Drafts::log_ended(Transaction& txn) {
  std::vector<ObjectId> ended;
  for (const auto& [id, writers] : txn.memory().writers) {
    if (writers.has_ended() && writers_of(txn, id) != nullptr) ended.push_back(id);
  }
  for (const ObjectId id : ended) {
    const Object& file = *txn.find(id);
    if (file.draft->state != Draft::State::kRefilling && modified(txn, file)) {
      const auto store = promote(txn, id, std::nullopt);
      if (!store) continue;
      if (file.fate == Fate::kNamed) txn.append(*store);
      continue;  // It is closed next time, so that memory still has its writers if this is undone.
    }
    close(txn, id);
  }
}

void Drafts::close(Transaction& txn, ObjectId id) {
  if (writers_of(txn, id) == nullptr) return;
  Object& file = txn.edit(id);
  // Readers may have joined an unchanged copy, so that is the one to keep.
  if (file.content.whole() && file.draft->state == Draft::State::kLogged && !modified(txn, file)) {
    file.content.container = file.draft->container;
    txn.tables().space.resize(file.content.container, file.content.size);
  } else if (file.content.container == file.draft->container) {
    distrust_content(file.content);
  }
  file.draft.reset();
  txn.memory().writers.erase(id);
  txn.revoke(id);
  txn.review(id);
}

void Drafts::abandon(Transaction& txn, ObjectId id) {
  txn.edit(id).draft.reset();
  txn.memory().writers.erase(id);
}

void Drafts::age(Transaction& txn) {
  for (const auto& [id, writers] : txn.memory().writers) {
    const Object* file = txn.find(id);
    if (file == nullptr || !file->draft || file->fate != Fate::kNamed) continue;
    txn.containers().needs_sync(file->draft->container);
    if (!file->draft->settled && clock_.uptime() - writers.since >= kSettlingTime) {
      txn.edit(id).draft->settled = true;
    }
  }
}

void Drafts::settle_all(Transaction& txn) {
  for (const auto& [id, writers] : txn.memory().writers) {
    const Object* file = txn.find(id);
    if (file == nullptr || !file->draft || file->fate != Fate::kNamed) continue;
    txn.containers().needs_sync(file->draft->container);
    if (!file->draft->settled) txn.edit(id).draft->settled = true;
  }
}

void Drafts::recover(Transaction& txn, bool same_boot) {
  for (const ObjectId id : txn.tables().objects.in_use()) {
    const Object* object = txn.find(id);
    if (object == nullptr) continue;
    if (object->draft) recover_one(txn, id, same_boot);
    if (object->fate == Fate::kUnlinked && !same_boot) txn.edit(id).fate = Fate::kForgotten;
    txn.review(id);
  }
}

void Drafts::recover_one(Transaction& txn, ObjectId id, bool same_boot) {
  Object& file = txn.edit(id);
  const auto opened = txn.containers().open(file.draft->container);
  const auto state = opened ? (*opened)->state() : opened.error();
  const bool in_place = file.draft->container == file.content.container;
  // After a power cut, a young draft may be half a rewrite, and an empty one holds no work.
  const bool usable = state && (same_boot || in_place || (file.draft->settled && state->size > 0));
  if (!usable || file.draft->state == Draft::State::kRefilling) {
    if (in_place) distrust_content(file.content);
    file.draft.reset();
    return;
  }
  txn.memory().writers[id] = {.file = *opened, .since = clock_.uptime(), .adopted = true};
  txn.tables().space.vouch_for(file.draft->container);
  if (modified(txn, file)) {
    const auto store = promote(txn, id, std::nullopt);
    if (!store) return txn.tables().db.fail(store.error());
    if (file.fate == Fate::kNamed) txn.append(*store);
  } else if (!same_boot && !in_place) {
    abandon(txn, id);
  } else if (!same_boot || file.content.edited()) {
    // The writes since the last flush were never reported, and need not show in the mtime.
    distrust_content(file.content);
  }
  if (!same_boot) close(txn, id);
}

void Drafts::resynchronise(Transaction& txn) {
  std::map<ObjectId, Writers> before = std::exchange(txn.memory().writers, {});
  for (const ObjectId id : txn.tables().objects.in_use()) {
    const Object* file = txn.find(id);
    if (file == nullptr || !file->draft) continue;
    Writers writers = before[id];
    if (!writers.file) {
      const auto opened = txn.containers().open(file->draft->container);
      if (!opened) return txn.tables().db.fail(opened.error());
      writers.file = *opened;
    }
    txn.memory().writers[id] = writers;
  }
}

Result<> Drafts::adopt(const std::map<ObjectId, std::uint32_t>& writers) {
  return cache_.update([&](Transaction& txn) {
    std::vector<ObjectId> ended;
    for (auto& [id, open] : txn.memory().writers) {
      const auto held = writers.find(id);
      open.count = held == writers.end() ? 0 : held->second;
      if (open.count == 0) ended.push_back(id);
    }
    for (const ObjectId id : ended) {
      // A writer may have come to its end since the cache was opened.
      recover_one(txn, id, true);
      close(txn, id);
    }
  });
}

}  // namespace roamfs
