#include "venusd/state/modes.h"

namespace roamfs {

std::string_view mode_name(Mode mode) {
  switch (mode) {
    case Mode::kConnected:
      return "connected";
    case Mode::kWriteBack:
      return "write-back";
    case Mode::kFetchOnly:
      return "fetch-only";
    case Mode::kDisconnected:
      break;
  }
  return "disconnected";
}

void Modes::choose(Mode mode) {
  chosen_ = mode;
  begin_era();
}

Reach Modes::reach(const Author& who, const VolumeId& volume) {
  if (chosen_ == Mode::kDisconnected) return Reach::kOffline;
  if (!remote_.reachable(volume)) {
    const std::lock_guard lock(mutex_);
    lost_.insert(volume);
    return Reach::kOffline;
  }
  return remote_.has_token(who, volume.cell) ? Reach::kOnline : Reach::kNoToken;
}

bool Modes::take_returns() {
  const std::lock_guard lock(mutex_);
  return std::erase_if(lost_, [&](const VolumeId& volume) { return remote_.reachable(volume); }) >
         0;
}

}  // namespace roamfs
