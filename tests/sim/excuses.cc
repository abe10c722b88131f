#include "tests/sim/excuses.h"

#include <algorithm>

#include "tests/sim/violation.h"
#include "venusd/core/connectivity.h"

namespace roamfs::sim {

Excuses::Excuses(Stage& stage, const Step& step)
    : stage_(stage),
      step_(step),
      traveller_(stage.traveller(step.actor)),
      had_unsent_work_(has_unsent_work()) {}

bool Excuses::has_unsent_work() {
  return traveller_.has_disk_trouble() || traveller_.laptop.halted() ||
         !traveller_.laptop.log().empty();
}

bool Excuses::may_be_offline() {
  return !traveller_.link_up || stage_.faulted || stage_.volume_busy ||
         traveller_.laptop.core().connectivity().mode() == Mode::kDisconnected;
}

bool Excuses::cover(int code) {
  // A file that does not fit in the cache goes straight to the server, with no log behind it.
  const bool may_stream = stage_.history.has_small_cache() || traveller_.disk_full;
  const bool offline = may_be_offline();
  if (code == ETIMEDOUT) return may_stream && offline;
  const bool only_reads = step_.action == Action::kRead || step_.action == Action::kLook;
  const bool only_fetches = traveller_.laptop.core().connectivity().mode() == Mode::kFetchOnly;
  if (code == ENETDOWN && may_stream && only_fetches && !only_reads) return true;
  const bool must_be_cached = stage_.history.apart && stage_.program(step_).has_seen_all &&
                              !stage_.history.has_small_cache();
  // A mount point whose status was never cached looks like a file.
  const bool crosses =
      step_.action == Action::kLook ||
      (step_.path + step_.to).find(std::string(kMountPoint) + '/') != std::string::npos;
  if (code == ENETDOWN || (code == ENOTDIR && crosses)) {
    return (offline || !traveller_.has_token) && !must_be_cached;
  }
  // Where no server can be asked, a user has only the rights that one has granted that user.
  if (code == EACCES && traveller_.second_user_was_here &&
      !(must_be_cached && stage_.program(step_).knows_rights))
    return offline || !traveller_.has_token || had_unsent_work_ || has_unsent_work();
  if (code == EKEYEXPIRED) return !traveller_.has_token;
  if (code == EBUSY) return (stage_.volume_busy || stage_.faulted) && !must_be_cached;
  if (code == ENOSPC && stage_.history.has_small_cache()) {
    ++stage_.tally["call refused by a full cache"];
    return true;
  }
  return code == EDQUOT && stage_.quota_full;
}

bool Excuses::blame_disk(int code) {
  if (!traveller_.has_disk_trouble() || (code != EIO && code != ENOSPC)) return false;
  ++stage_.tally[traveller_.failed_sync ? "call refused after a failed sync"
                                        : "call refused by a full disk"];
  return true;
}

void Excuses::check(const Result<>& result) {
  constexpr int kFromOthers[] = {ENOENT, EEXIST, ENOTDIR, EISDIR, ENOTEMPTY,
                                 ELOOP,  EXDEV,  EINVAL,  EPERM,  ESTALE};
  if (result || traveller_.laptop.halted() || cover(result.code()) || blame_disk(result.code()))
    return;
  // A symlink whose status was lost on the way looks like a file.
  if (result.code() == EOPNOTSUPP && stage_.faulted) return;
  if (result.code() == EACCES && stage_.cell_turned_back()) return;
  if (result.code() == EACCES && stage_.half_made_file && !stage_.history.apart) return;
  if (!stage_.history.apart && std::ranges::count(kFromOthers, result.code()) > 0) return;
  throw needless(result.error(), describe(step_) + ": ");
}

}  // namespace roamfs::sim
