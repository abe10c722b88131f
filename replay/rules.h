// The replay rules. Each is a pure function from what the server has to what should be done.
#pragma once

#include <chrono>
#include <optional>

#include "roamfs/record.h"
#include "roamfs/remote.h"
#include "roamfs/status.h"

namespace roamfs::replay {

// What a name on the server holds, compared with what the record's author saw there.
enum class Holder {
  kNoParent,
  kNothing,
  kSame,  // The object that the author saw.
  kAnother,
};

enum class MakePlan { kMake, kCompare, kOrphanage };
MakePlan plan_make(Holder name);

// True if someone can get at a directory with `their_acl` and `their_mode` who could not get at one
// with ours. Groups are compared by name, since their members may not be known.
bool is_more_open(const Acl& their_acl, std::uint32_t their_mode, const Acl& our_acl,
                  std::uint32_t our_mode);

struct StoreView {
  Holder name = Holder::kNoParent;
  std::optional<Version> file;  // Absent if it is gone, under any name.
};
enum class StorePlan { kStore, kCompareWithFile, kCompareWithHolder, kRestore, kOrphanage };
StorePlan plan_store(const std::optional<Version>& base, const StoreView& theirs);

// True if a new file renamed over `file` would differ from it only in content, and may be made.
bool can_stage(const Status& file, const Status& dir);

enum class RemovePlan { kRemove, kNothingToDo, kKeep };
RemovePlan plan_remove(const std::optional<Version>& expected, Holder name,
                       const std::optional<Version>& found);
// The server itself refuses a directory that is not empty.
RemovePlan plan_rmdir(Holder name);

struct RenameView {
  Holder source = Holder::kNoParent;
  Holder target = Holder::kNoParent;  // kSame: the object that the rename replaced.
  bool target_is_directory = false;
  std::optional<Version> target_version;
  bool already_there = false;
  // The rename only makes room for a new file under the old name, and they changed the old one.
  bool displaces_their_edit = false;
};
enum class RenamePlan { kRename, kReplace, kNothingToDo, kKeepBoth, kTheirsStands, kNoTarget };
RenamePlan plan_rename(const std::optional<Version>& expected, const RenameView& theirs);

enum class SetattrPlan { kApply, kNothingToDo, kDrop };
SetattrPlan plan_setattr(const Record& ours, const Status& theirs);

// What an error that ends an attempt means for the record.
enum class Failure {
  kSurprise,  // The server changed since we looked: look again.
  kRefusal,   // It will never be taken as it is.
  kHold,      // It may be taken later.
};
Failure classify(int code);

enum class Staleness { kFresh, kStale, kMaybe };
// `steps` leads from the version that was read to the server's, and is absent if none does.
Staleness judge_read(std::optional<std::uint64_t> steps, Timestamp opened, Timestamp changed,
                     std::chrono::seconds drift);

}  // namespace roamfs::replay
