#include "venusd/state/events.h"

#include "roamfs/escape.h"

namespace roamfs {

Events::Subscription Events::subscribe(Listener listener) {
  auto owned = std::make_shared<Listener>(std::move(listener));
  const std::lock_guard lock(mutex_);
  listeners_.push_back(owned.get());
  return {owned.get(), [this, owned](void* /*listener*/) {
            const std::lock_guard ending(mutex_);
            std::erase(listeners_, owned.get());
          }};
}

void Events::publish(const Event& event) {
  const std::lock_guard lock(mutex_);
  for (const Listener* listener : listeners_) (*listener)(event);
}

void Events::token_needed(Uid user, const std::string& cell, Duration uptime) {
  {
    const std::lock_guard lock(mutex_);
    Duration& quiet_until = quiet_until_[{user, cell}];
    if (uptime < quiet_until) return;
    quiet_until = uptime + std::chrono::minutes(10);
  }
  publish({Event::Type::kTokenNeeded, user, cell,
           "Your token for " + escape(cell) + " has expired. Next: kinit, then afs login"});
}

}  // namespace roamfs
