#include "venusd/cache/snapshots.h"

#include <fmt/core.h>

#include "roamfs/escape.h"
#include "venusd/cache/cache.h"
#include "venusd/cache/volatile.h"
#include "venusd/store/checksum.h"
#include "venusd/store/containers.h"
#include "venusd/store/damage.h"

namespace roamfs {
namespace {

// All that a snapshot says about the file, apart from its bytes.
Snapshot describe_edits(Transaction& txn, const Object& file, bool for_replay) {
  const Content& content = file.content;
  Snapshot snapshot{.size = content.size, .serial = content.edits, .in_place = content.in_place};
  if (content.edited()) snapshot.changes = content.changes;
  if (content.edited() && file.content_version) {
    snapshot.changed_from = content.partly_sent.value_or(*file.content_version);
    if (!content.partly_sent) snapshot.base = content.base;
  }
  const std::optional<Fid> fid = txn.fid(file);
  snapshot.has_callback = fid && txn.promises().left(*fid) > Duration::zero();
  const auto writers = txn.memory().writers.find(file.id);
  snapshot.durable =
      for_replay || (writers != txn.memory().writers.end() && writers->second.in_fsync);
  return snapshot;
}

}  // namespace

Result<std::shared_ptr<File>> Snapshots::open_content(Transaction& txn, const Object& file) {
  const Content content = file.content;
  if (file.draft && file.draft->container == content.container) {
    return txn.memory().writers[file.id].file;
  }
  auto opened = txn.containers().open(content.container);
  if (!opened && opened.code() != ENOENT) return opened;
  if (opened) {
    const auto state = (*opened)->state();
    if (!state) return state.error();
    if (state->size == content.size) return opened;
  }
  if (txn.evict(file.id)) return Error{EAGAIN};
  return set_aside(txn.path(file.id), content, opened ? opened->get() : nullptr);
}

Result<> Snapshots::verify(ObjectId id, const Content& content, File& bytes) {
  if (!content.digest) return {};
  const auto digest = checksum(bytes);
  if (digest && *digest == *content.digest) return {};
  std::string path;
  if (auto found = cache_.update([&](Transaction& txn) { path = txn.path(id); }); !found) {
    return found;
  }
  return set_aside(path, content, &bytes);
}

Error Snapshots::set_aside(const std::string& path, const Content& content, File* bytes) {
  const std::string item = fmt::format("file-{:x}", raw(content.container));
  const std::string what = fmt::format(
      "The unsent content of {} is {} on the local disk, so it is not sent. Write the file anew, "
      "or undo the change with afs revert.",
      escape(path), bytes != nullptr ? "damaged" : "missing");
  DamageFolder folder(disk_);
  const auto note =
      bytes != nullptr ? folder.keep_copy(item, *bytes, what) : folder.note(item, what);
  return {EBADMSG, note ? *note : what};
}

Result<Snapshot> Snapshots::take(ObjectId id, bool steady) {
  Content content;
  bool is_written = false;
  auto snapshot = cache_.with([&](Transaction& txn) -> Result<Snapshot> {
    const Object* file = txn.find(id);
    if (file == nullptr || !file->content.whole())
      return Error{ENODATA, "its content is not cached"};
    content = file->content;
    is_written = file->draft && file->draft->container == content.container;
    auto opened = open_content(txn, *file);
    if (!opened) return opened.error();
    Snapshot taken = describe_edits(txn, *file, steady);
    if (is_written) {
      const auto state = (*opened)->state();
      if (!state) return state.error();
      taken.file = *opened;
      taken.size = state->size;
      return taken;
    }
    auto frozen = txn.memory().frozen_file(content.container);
    if (!frozen) frozen = std::make_shared<FrozenFile>(*opened);
    txn.memory().frozen[content.container] = frozen;
    taken.file = frozen;
    return taken;
  });
  if (!snapshot) return snapshot;
  if (is_written) return steady ? copy(*snapshot) : snapshot;
  if (auto intact = verify(id, content, *snapshot->file); !intact) return intact.error();
  return snapshot;
}

// A writer that never pauses gets a copy of no single moment. Its next flush is stored too.
Result<Snapshot> Snapshots::copy(const Snapshot& live) {
  for (int attempts_left = 2;; --attempts_left) {
    const auto before = live.file->state();
    if (!before) return before.error();
    auto scratch = disk_.scratch();
    if (!scratch) return scratch.error();
    if (auto copied = disk_.copy(*live.file, **scratch); !copied) return copied.error();
    const auto after = live.file->state();
    const auto copied = (*scratch)->state();
    if (!copied) return copied.error();
    if (attempts_left == 0 || (after && *after == *before)) {
      Snapshot steady = live;
      steady.file = *scratch;
      steady.size = copied->size;
      return steady;
    }
  }
}

}  // namespace roamfs
