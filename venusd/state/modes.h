// The mode that the user chose, and what it allows at this moment.
#pragma once

#include <atomic>
#include <cstdint>
#include <mutex>
#include <set>
#include <string_view>

#include "roamfs/ids.h"
#include "roamfs/remote.h"

namespace roamfs {

enum class Mode : std::uint8_t { kConnected, kWriteBack, kFetchOnly, kDisconnected };

// "connected", "write-back", "fetch-only" or "disconnected".
std::string_view mode_name(Mode mode);

// Whether a volume's server can be asked on someone's behalf.
enum class Reach { kOnline, kOffline, kNoToken };

// Thread-safe, also inside a transaction. Connectivity changes the mode.
class Modes {
 public:
  explicit Modes(Remote& remote) : remote_(remote) {}

  Mode chosen() const { return chosen_; }
  void choose(Mode mode);
  Reach reach(const Author& who, const VolumeId& volume);

  // Never 0. It changes with the mode, and whenever a server is lost or found.
  std::uint64_t era() const { return era_; }
  void begin_era() { ++era_; }
  // Whether a volume that `reach` called offline for want of its server has that server back.
  bool take_returns();

 private:
  Remote& remote_;
  std::atomic<Mode> chosen_ = Mode::kConnected;
  std::atomic<std::uint64_t> era_ = 1;
  std::mutex mutex_;
  std::set<VolumeId> lost_;
};

}  // namespace roamfs
