// Brings an open file up to date when it is locked.
//
// A program opens a file, waits for the lock, and expects to find what the last holder wrote. Its
// draft was made at the open, so the server's later bytes are copied into it.
#include <string>

#include "venusd/cache/drafts.h"
#include "venusd/cache/volatile.h"
#include "venusd/tables/tables.h"
#include "venusd/vnode/files.h"

namespace roamfs {
namespace {

bool is_untouched_draft(Transaction& txn, const Object* file) {
  return file != nullptr && file->draft && file->file && file->fate == Fate::kNamed &&
         !Drafts::modified(txn, *file) && !txn.has_unsent_work(*file);
}

Result<> overwrite(File& from, File& to, const Status& status) {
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

Result<> Files::refresh(const Caller& caller, ObjectId id) {
  const auto one_at_a_time = lock(id);
  Cache& cache = context_.cache;
  Standing standing;
  std::optional<Version> known;
  auto looked = cache.update([&](Transaction& txn) {
    const Object* file = txn.find(id);
    if (!is_untouched_draft(txn, file)) return;
    standing = standing_of(context_, txn, caller, *file);
    const bool is_promised = txn.promises().left(*standing.fid) > Duration::zero();
    if (standing.online() && !(is_promised && Fetcher::up_to_date(*file)))
      known = file->content_version;
  });
  if (!looked || !known) return looked;

  const Author& who = standing.who.author;
  const Ticket ticket = cache.promises().ticket();
  const auto status = context_.foreground.status(who, *standing.fid);
  if (!status) return {};  // The lock is then as local as the bytes are.
  auto taken = cache.update([&](Transaction& txn) { txn.take_status(ticket, who, id, *status); });
  if (!taken || status->version == *known) return taken;

  const auto latest = cache.containers().create();
  if (!latest) return latest.error();
  auto fetched = context_.foreground.read(who, *standing.fid, 0, status->size, *latest->file);
  if (fetched && fetched->version != status->version) fetched = Error{EAGAIN};
  std::shared_ptr<File> draft;
  auto kept = !fetched ? fetched.error() : cache.with([&](Transaction& txn) -> Result<> {
    if (!is_untouched_draft(txn, txn.find(id))) return {};
    if (auto room = cache.drafts().reserve(txn, id, status->size); !room) return room.error();
    txn.tables().space.add(latest->id, status->size);
    Object& file = txn.edit(id);
    txn.replace_content(file, latest->id, status->size);
    file.content_version = status->version;
    file.draft->refilling = true;
    draft = txn.memory().writers[id].file;
    return {};
  });
  if (!kept || !draft) {
    cache.containers().remove(latest->id);
    return kept;
  }

  if (auto synced = cache.sync(); !synced) return synced;
  if (auto copied = overwrite(*latest->file, *draft, *status); !copied) return copied;
  return cache.update([&](Transaction& txn) {
    Object& file = txn.edit(id);
    if (file.draft)
      file.draft = {file.draft->container, file.draft->author, {status->size, status->mtime}};
    txn.revoke(id);
  });
}

}  // namespace roamfs
