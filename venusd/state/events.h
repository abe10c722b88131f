// What the user should hear of without having asked.
#pragma once

#include <functional>
#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <vector>

#include "roamfs/clock.h"
#include "roamfs/ids.h"

namespace roamfs {

struct Event {
  enum class Type {
    kMode,            // `subject` is the mode's name.
    kServerLost,      // `subject` is the cell; once for each volume.
    kServerBack,      // The same.
    kReplayFinished,  // `text` is a summary.
    kConflict,        // `subject` is its key on Shelf::kConflicts, which names its author.
    kTokenNeeded,     // `subject` is the cell.
    kFault,           // The cache's disk failed, or something on it is damaged.
  };

  Type type = Type::kMode;
  std::optional<Uid> user;  // If set, it is for this user and root alone.
  std::string subject;
  std::string text;  // One line, ready for a terminal.
};

// Thread-safe.
class Events {
 public:
  // Called on any thread, one call at a time. It must neither wait nor call the core.
  using Listener = std::function<void(const Event&)>;
  // Once it is dropped, the listener is not running and is never called again.
  using Subscription = std::shared_ptr<void>;

  [[nodiscard]] Subscription subscribe(Listener listener);
  void publish(const Event& event);
  // Publishes kTokenNeeded, but seldom for the same user and cell.
  void token_needed(Uid user, const std::string& cell, Duration uptime);

 private:
  std::mutex mutex_;
  std::vector<const Listener*> listeners_;
  std::map<std::pair<Uid, std::string>, Duration> quiet_until_;
};

}  // namespace roamfs
