// The mode that the user chose, and what it allows at this moment.
#pragma once

#include <atomic>
#include <cstdint>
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
  void choose(Mode mode) { chosen_ = mode; }
  Reach reach(const Author& who, const VolumeId& volume) const;

 private:
  Remote& remote_;
  std::atomic<Mode> chosen_ = Mode::kConnected;
};

}  // namespace roamfs
