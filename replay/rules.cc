#include "replay/rules.h"

#include <algorithm>
#include <cerrno>

#include "roamfs/remote.h"

namespace roamfs::replay {

MakePlan plan_make(Holder name) {
  if (name == Holder::kNoParent) return MakePlan::kOrphanage;
  return name == Holder::kNothing ? MakePlan::kMake : MakePlan::kCompare;
}

bool is_more_open(const Acl& their_acl, std::uint32_t their_mode, const Acl& our_acl,
                  std::uint32_t our_mode) {
  const auto exceeds = [](const std::vector<AclEntry>& list, const std::vector<AclEntry>& other) {
    return std::ranges::any_of(list, [&](const AclEntry& entry) {
      const auto same = std::ranges::find(other, entry.name, &AclEntry::name);
      return (entry.rights & ~(same == other.end() ? 0 : same->rights)) != 0;
    });
  };
  // An AFS server ignores these bits, but whoever clears them means the directory to be private.
  constexpr std::uint32_t kOthersMayLook = 0055;
  return exceeds(their_acl.granted, our_acl.granted) || exceeds(our_acl.denied, their_acl.denied) ||
         (their_mode & ~our_mode & kOthersMayLook) != 0;
}

// An edit beats a delete, and a changed file is never overwritten.
StorePlan plan_store(const std::optional<Version>& base, const StoreView& theirs) {
  if (theirs.name == Holder::kAnother) return StorePlan::kCompareWithHolder;
  if (theirs.file) return theirs.file == base ? StorePlan::kStore : StorePlan::kCompareWithFile;
  return theirs.name == Holder::kNoParent ? StorePlan::kOrphanage : StorePlan::kRestore;
}

bool can_stage(const Status& file, const Status& dir) {
  constexpr Rights kNeeded = right::kInsert | right::kDelete;
  constexpr std::uint32_t kSetIdBits = 06000;
  return file.links == 1 && file.owned_by_caller && file.group == dir.group &&
         (file.mode & kSetIdBits) == 0 && (file.rights & kNeeded) == kNeeded;
}

RemovePlan plan_remove(const std::optional<Version>& expected, Holder name,
                       const std::optional<Version>& found) {
  if (name == Holder::kNoParent || name == Holder::kNothing) return RemovePlan::kNothingToDo;
  const bool unchanged = name == Holder::kSame && expected && found == expected;
  return unchanged ? RemovePlan::kRemove : RemovePlan::kKeep;
}

RemovePlan plan_rmdir(Holder name) {
  if (name == Holder::kNoParent || name == Holder::kNothing) return RemovePlan::kNothingToDo;
  return name == Holder::kSame ? RemovePlan::kRemove : RemovePlan::kKeep;
}

RenamePlan plan_rename(const std::optional<Version>& expected, const RenameView& theirs) {
  if (theirs.source != Holder::kSame) {
    return theirs.already_there ? RenamePlan::kNothingToDo : RenamePlan::kTheirsStands;
  }
  if (theirs.displaces_their_edit) return RenamePlan::kTheirsStands;
  if (theirs.target == Holder::kNoParent) return RenamePlan::kNoTarget;
  if (theirs.target == Holder::kNothing) return RenamePlan::kRename;
  const bool unchanged =
      theirs.target_is_directory || (expected && theirs.target_version == expected);
  return theirs.target == Holder::kSame && unchanged ? RenamePlan::kReplace : RenamePlan::kKeepBoth;
}

SetattrPlan plan_setattr(const Record& ours, const Status& theirs) {
  bool needed = false;
  bool disputed = false;
  const auto weigh = [&](const auto& wanted, const auto& cached, const auto& found) {
    if (!wanted || wanted == found) return;
    needed = true;
    disputed = disputed || cached != found;
  };
  weigh(ours.attrs.mode, ours.expected_attrs.mode, theirs.mode);
  weigh(ours.attrs.owner, ours.expected_attrs.owner, theirs.owner);
  weigh(ours.attrs.group, ours.expected_attrs.group, theirs.group);
  // The server stamps a directory at every change of an entry, ours too, so that proves nothing.
  const bool stamped = theirs.kind == Kind::kDirectory;
  weigh(ours.attrs.mtime, stamped ? theirs.mtime : ours.expected_attrs.mtime, theirs.mtime);
  if (disputed) return SetattrPlan::kDrop;
  return needed ? SetattrPlan::kApply : SetattrPlan::kNothingToDo;
}

Failure classify(int code) {
  switch (code) {
    case remote_error::kObjectGone:
    case EEXIST:
    case ENOENT:
    case ENOTEMPTY:
    case ENOTDIR:
    case EISDIR:
      return Failure::kSurprise;
    case remote_error::kVolumeGone:
    case EACCES:
    case EPERM:
    case EROFS:
    case EXDEV:
    case EINVAL:
    case ELOOP:
    case EMLINK:
    case ENAMETOOLONG:
      return Failure::kRefusal;
    default:
      return Failure::kHold;
  }
}

Staleness judge_read(std::optional<std::uint64_t> steps, Timestamp opened, Timestamp changed,
                     std::chrono::seconds drift) {
  if (steps == 0U) return Staleness::kFresh;
  if (changed < opened - drift) return Staleness::kStale;
  return changed > opened + drift && steps == 1U ? Staleness::kFresh : Staleness::kMaybe;
}

}  // namespace roamfs::replay
