// What two laptops and a colleague do, and what goes wrong meanwhile.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

namespace roamfs::sim {

inline constexpr int kLaptops = 2;
inline constexpr int kColleague = kLaptops;  // The third actor.
inline constexpr int kActors = kLaptops + 1;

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
  // A laptop's work on files. It has at most one file that stays open between steps.
  kOpen,
  kWriteOpen,
  kClose,
  kFsync,
  kLook,  // Reads everything, which also caches it.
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

// A step either happens at once, or lies in wait for something that a laptop does later.
enum class When : std::uint8_t {
  kNow,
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
  std::uint64_t number = 0;  // A size, a mode, seconds or a seed.

  When when = When::kNow;
  int watched = 0;         // The laptop that it waits for.
  std::uint64_t skip = 0;  // How many occasions it lets pass.
};

struct History {
  std::uint64_t seed = 0;
  // Each actor keeps to names that end in its own number, so that no conflict is possible and the
  // result is known exactly. Otherwise all use the same names.
  bool apart = false;
  bool one_user = false;  // Both laptops are alice's.
  std::vector<Step> steps;
};

History generate(std::uint64_t seed);

std::string describe(const Step& step);
std::string describe(const History& history);
// The start and the length of a file's content.
std::string abridge(const std::string& bytes);

}  // namespace roamfs::sim
