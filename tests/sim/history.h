// What two laptops and a colleague do, and what goes wrong meanwhile.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

namespace roamfs::sim {

inline constexpr int kLaptops = 2;
inline constexpr int kColleague = kLaptops;  // The third actor.
inline constexpr int kActors = kLaptops + 1;
inline constexpr int kPrograms = 2;  // On each laptop.

// The colleague and each program have a number, with which their names end if names are apart.
constexpr int owner_of(int actor, int program) { return actor + program * kActors; }
inline constexpr int kOwners = owner_of(kLaptops - 1, kPrograms - 1) + 1;

// Where the second volume is mounted.
inline constexpr const char* kMountPoint = "v";

enum class Action : std::uint8_t {
  // Anyone's work on files.
  kWrite,
  kAppend,
  kTruncate,
  kRead,
  kMkdir,
  kSymlink,
  kLink,
  kRemove,
  kRmdir,
  kRename,
  kChmod,
  kTouch,
  // A program's work on files. It has at most one file that stays open between steps.
  kVisit,  // The laptop's other user opens a file for writing, and closes it unwritten.
  kOpen,   // With an odd `number` it is that other user who opens it.
  kWriteOpen,
  kClose,
  kFsync,
  kCount,  // See counter.h.
  kLook,   // Reads everything, which also caches it.
  // A laptop as a whole.
  kDisconnect,
  kFetchOnly,
  kReconnect,
  kWriteBack,
  kSync,
  kWait,
  kCutLink,
  kSilence,
  kMendLink,
  kLoseToken,
  kRenewToken,
  kFillDisk,  // It leaves `number` bytes free.
  kFailSync,  // After `number / 2` good ones, with ENOSPC if `number` is odd and otherwise EIO.
  kMendDisk,
  kRestart,
  kKill,
  kCutPower,
  // One call of a laptop. With an odd `number` the link goes down too.
  kLoseRequest,
  kLoseReply,
  kCutStore,
  kBusyReply,
  // The cell. An obstacle concerns the volume that holds `path`.
  kFillQuota,
  kMakeBusy,
  kClearObstacles,
  kRestartServer,
  kBackUp,
  kRestore,
  kWithdrawRights,
};

constexpr bool is_file_work(Action action) { return action <= Action::kLook; }
constexpr bool is_crash(Action action) {
  return action == Action::kKill || action == Action::kCutPower;
}
constexpr bool is_call_fault(Action action) {
  return action >= Action::kLoseRequest && action <= Action::kBusyReply;
}
constexpr bool concerns_cell(Action action) { return action >= Action::kFillQuota; }

// A step happens when those before it have ended, or starts beside them, or lies in wait for
// something that a laptop does later.
enum class When : std::uint8_t {
  kNow,
  kBeside,
  kBeforeCall,
  kBeforeChange,
  kBeforeStore,
  kAfterChange,
  kAtDiskWrite
};

struct Step {
  int actor = 0;
  Action action = Action::kWait;
  std::string path;
  std::string to;
  std::string bytes;
  std::uint64_t number = 0;  // A size, a mode or seconds.
  int program = 0;
  std::uint32_t pid = 1;
  std::uint64_t seed = 0;  // Decides how long its task, and those that it starts, take.

  When when = When::kNow;
  int watched = 0;         // The laptop that it waits for.
  std::uint64_t skip = 0;  // How many occasions, or for kBeside ticks, it lets pass.
};

struct History {
  bool has_small_cache() const { return cache_bytes != 0; }

  std::uint64_t seed = 0;
  // Each owner keeps to names that end in its own number, so that no conflict is possible and the
  // result is known exactly. Otherwise all use the same names.
  bool apart = false;
  bool one_user = false;         // Both laptops are alice's.
  bool two_local_users = false;  // The second program of each laptop is its second user's.
  bool has_lock_file = false;    // Programs lock a file beside the counter, and not the counter.
  bool reports_ranges = true;    // See model::Kernel.
  bool optimise_log = true;
  std::size_t width = 64;             // How many records a replay has in flight at most.
  std::uint64_t preemption_odds = 0;  // See Scheduler::set_preemption.
  std::uint64_t cache_bytes = 0;      // Zero: more than any history needs.
  std::vector<Step> steps;
};

History generate(std::uint64_t seed);

const char* name_of(Action action);
std::string describe(const Step& step);
std::string describe(const History& history);
// The start and the length of a file's content.
std::string abridge(const std::string& bytes);

}  // namespace roamfs::sim
