#include "venusd/vnode/offline_uses.h"

namespace roamfs {

void OfflineUses::opened(Transaction& txn, const Caller& caller, const Standing& standing,
                         ObjectId file, bool read, bool write) {
  read = read && standing.fid;
  if (standing.online() || (!read && !write)) return;
  replay::OfflineUse use{file, standing.who.author, clock_.now(), caller.pid};
  if (read) {
    if (program_name_ && caller.pid != 0) use.program = program_name_(caller.pid);
    replay::note_offline_read(txn, use);
    readers_.set(caller.pid % readers_.size());
  }
  if (write && readers_.test(caller.pid % readers_.size())) replay::note_offline_write(txn, use);
}

void OfflineUses::save(Transaction& txn) {
  if (const std::uint64_t count = lookups_.exchange(0)) replay::count_offline_lookups(txn, count);
}

}  // namespace roamfs
