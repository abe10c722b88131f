// Brings an open file up to date when it is locked.
//
// A program opens a file, waits for the lock, and expects to find what the last holder wrote. Its
// draft was made at the open, so the server's later bytes are copied into it.
#include "venusd/cache/drafts.h"
#include "venusd/cache/promises.h"
#include "venusd/vnode/files.h"

namespace roamfs {

Result<> Files::refresh(const Caller& caller, ObjectId id) {
  const auto one_at_a_time = lock(id);
  Cache& cache = context_.cache;
  Standing standing;
  std::optional<Version> known;
  auto looked = cache.update([&](Transaction& txn) {
    const Object* file = txn.find(id);
    // Writes that no front end has reported by the time of the unlock count as the holder's.
    if (file != nullptr && !Drafts::modified(txn, *file)) note_writer(txn, caller, id);
    if (!Drafts::can_refill(txn, file)) return;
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
  if (fetched) return cache.drafts().refill(id, *latest, *status);
  cache.containers().remove(latest->id);
  return fetched.error();
}

}  // namespace roamfs
