// Which events are worth a desktop notification.
#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "roamfs/control.pb.h"

namespace roamfs::cli {

// Remembers what it has told, so that a replay with a hundred conflicts, or a cell with a hundred
// volumes, does not bury the desktop.
class Notifications {
 public:
  // The notify-send command for `event`, if it deserves one.
  std::optional<std::vector<std::string>> command_for(const control::Event& event);

 private:
  struct Burst {
    std::int64_t began = 0;
    int count = 0;
  };

  // How many events of this topic there have been in the current burst, this one included.
  int count(const std::string& topic, std::int64_t time);

  std::map<std::string, Burst> bursts_;
};

}  // namespace roamfs::cli
