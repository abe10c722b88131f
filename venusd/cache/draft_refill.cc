// How a draft takes on a later version from the server, when its file is locked.
#include <string>

#include "venusd/cache/cache.h"
#include "venusd/cache/drafts.h"
#include "venusd/cache/volatile.h"
#include "venusd/tables/tables.h"

namespace roamfs {
namespace {

Result<> copy_over(File& from, File& to, const Status& status) {
  std::string block(kChunkBytes, '\0');
  for (std::uint64_t offset = 0; offset < status.size; offset += block.size()) {
    const auto count = from.read_at(offset, block);
    if (!count) return count.error();
    if (auto done = to.write_at(offset, {block.data(), *count}); !done) return done;
  }
  if (auto done = to.resize(status.size); !done) return done;
  return to.set_mtime(status.mtime);
}

}  // namespace

bool Drafts::can_refill(Transaction& txn, const Object* file) {
  return file != nullptr && file->draft && file->file && file->fate == Fate::kNamed &&
         !modified(txn, *file) && !txn.has_unsent_work(*file);
}

Result<> Drafts::refill(ObjectId id, const Container& latest, const Status& status) {
  // A power cut during the copy leaves a draft of no one version, so the disk must know first.
  std::optional<Draft::State> before;
  Result<> outcome = cache_.with([&](Transaction& txn) -> Result<> {
    if (!can_refill(txn, txn.find(id))) return {};
    if (auto room = reserve(txn, id, status.size); !room) return room.error();
    before = std::exchange(txn.edit(id).draft->state, Draft::State::kRefilling);
    return {};
  });
  std::shared_ptr<File> draft;
  if (outcome && before) {
    const Result<> synced = cache_.sync();
    outcome = cache_.update([&](Transaction& txn) {
      Object& file = txn.edit(id);
      // No byte has been copied yet, so the draft can go on as it was.
      if (!synced || !can_refill(txn, &file)) {
        file.draft->state = *before;
        return;
      }
      txn.tables().space.add(latest.id, status.size);
      txn.replace_content(file, latest.id, status.size);
      file.content_version = status.version;
      draft = txn.memory().writers[id].file;
    });
    if (!synced) outcome = synced;
  }
  if (!outcome || !draft) {
    cache_.containers().remove(latest.id);
    return outcome;
  }

  if (auto copied = copy_over(*latest.file, *draft, status); !copied) return copied;
  return cache_.update([&](Transaction& txn) {
    Object& file = txn.edit(id);
    file.draft = {file.draft->container, file.draft->author, {status.size, status.mtime}};
    txn.revoke(id);
  });
}

}  // namespace roamfs
