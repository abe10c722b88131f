#include "venusd/core/server_news.h"

#include "roamfs/escape.h"
#include "venusd/cache/promises.h"
#include "venusd/cache/revocations.h"
#include "venusd/state/events.h"
#include "venusd/state/usage.h"

namespace roamfs {

void ServerNews::promise_broken(const Fid& fid) {
  const std::vector<ObjectId> objects = context_.cache.promises().break_one(fid);
  context_.cache.revocations().revoke(objects);
  if (!objects.empty()) context_.usage->outdated(objects);
}

void ServerNews::volume_promises_broken(const VolumeId& volume) {
  const std::vector<ObjectId> objects = context_.cache.promises().break_volume(volume);
  fetcher_.forget_mounts();
  context_.cache.revocations().revoke(objects);
  if (!objects.empty()) context_.usage->outdated(objects);
}

void ServerNews::reachability_changed(const VolumeId& volume, bool reachable) {
  context_.cache.promises().break_volume(volume);
  if (context_.modes.chosen() == Mode::kDisconnected) return;
  context_.modes.begin_era();
  context_.cache.revoke_all();
  const std::string cell = escape(volume.cell);
  if (!reachable) {
    if (!is_news(volume.cell, false)) return;
    context_.events.publish({Event::Type::kServerLost,
                             {},
                             volume.cell,
                             "A server of " + cell + " does not answer. Work goes on offline."});
    return;
  }
  fetcher_.forget_mounts();
  backlog_.send_soon();
  context_.usage->outdated({});
  if (!is_news(volume.cell, true)) return;
  context_.events.publish(
      {Event::Type::kServerBack, {}, volume.cell, "A server of " + cell + " is back."});
}

bool ServerNews::is_news(const std::string& cell, bool reachable) {
  constexpr Duration kOneOutage = std::chrono::seconds(10);
  const std::lock_guard lock(mutex_);
  if (reachable) return lost_at_.erase(cell) > 0;
  const Duration now = context_.clock.uptime();
  const auto [lost, is_first] = lost_at_.try_emplace(cell, now);
  return is_first || now - std::exchange(lost->second, now) > kOneOutage;
}

void ServerNews::tick() {
  if (!context_.modes.take_returns()) return;
  context_.cache.revoke_all();
  backlog_.send_soon();
  context_.usage->outdated({});
}

}  // namespace roamfs
