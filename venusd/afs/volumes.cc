#include "venusd/afs/volumes.h"

#include <fmt/core.h>

#include <algorithm>

#include "roamfs/escape.h"
#include "venusd/afs/directory_pages.h"

namespace roamfs {
namespace {

Error no_such_volume(const std::string& cell, const std::string& name) {
  return {remote_error::kVolumeGone, fmt::format("{} has no volume {}", cell, escape(name))};
}

const VolumeLocation* member_numbered(const VolumeGroup& group, const std::string& number) {
  const auto* const found = std::find_if(group.begin(), group.end(), [&](const auto& member) {
    return std::to_string(member.number) == number;
  });
  return found == group.end() ? nullptr : found;
}

}  // namespace

bool Volumes::Volume::is_on(const Endpoint& server) const {
  return location && std::count(location->servers.begin(), location->servers.end(), server) > 0;
}

Result<VolumeGroup> Volumes::look_up(const std::string& cell_name, const std::string& name) {
  const auto cell = cells_.find(cell_name, servers_.online());
  if (!cell) return cell.error();
  auto group = client_.look_up(*cell, name);
  if (group.code() == remote_error::kVolumeGone) return no_such_volume(cell_name, name);
  return group;
}

void Volumes::move(const VolumeId& id, Volume& volume, VolumeLocation location) {
  if (volume.location && volume.location->servers != location.servers) voided_.insert(id);
  volume.location = std::make_shared<const VolumeLocation>(std::move(location));
  volume.doubtful = false;
}

Result<VolumeInfo> Volumes::resolve_mount(const VolumeInfo* from, const std::string& text) {
  if (!servers_.online()) return offline_error(servers_);
  const auto mount = parse_mount_text(text);
  if (!mount) return mount.error();
  auto cell = mount->cell.empty() && from != nullptr ? from->root.volume.cell
                                                     : cells_.full_name(mount->cell, true);
  auto group = cell ? look_up(*cell, mount->volume) : cell.error();
  if (group.code() == remote_error::kVolumeGone) {
    const auto own = cells_.find(*cell, false);
    if (own && !own->linked.empty()) {
      cell = own->linked;
      group = look_up(*cell, mount->volume);
    }
  }
  if (group.code() == ENOENT) return Error{remote_error::kVolumeGone, group.error().message};
  if (!group) return group.error();

  const auto member = [&](VolumeType type) { return &group->at(raw(type)); };
  const auto type = select_volume(*mount, from, *cell, member(VolumeType::kReadOnly)->exists);
  if (!type) return type.error();
  const VolumeLocation* chosen = member_numbered(*group, mount->volume);
  if (chosen == nullptr || chosen->type == VolumeType::kReadWrite) chosen = member(*type);
  if (!chosen->exists) return no_such_volume(*cell, chosen->name);

  const VolumeId id{*cell, chosen->number};
  const std::scoped_lock lock(mutex_);
  move(id, volumes_[id], *chosen);
  return VolumeInfo{{id, kVolumeRoot}, chosen->name, chosen->type != VolumeType::kReadWrite};
}

Result<Volumes::Location> Volumes::locate(const VolumeId& id, const Location& wrong) {
  std::unique_lock lock(mutex_);
  Volume& volume = volumes_[id];
  const auto is_good = [&] {
    return volume.location && volume.location != wrong && !volume.doubtful;
  };
  if (is_good()) return volume.location;
  lock.unlock();
  const std::scoped_lock only_one(volume.looking_up);
  lock.lock();
  if (is_good()) return volume.location;
  lock.unlock();
  const std::string number = std::to_string(id.number);
  const auto group = look_up(id.cell, number);
  lock.lock();

  if (!group && group.code() != remote_error::kVolumeGone) {
    if (volume.location) return volume.location;
    // Whatever the look-up met with, nothing was sent to the volume, and a cell that cannot be
    // found has not said that the volume is gone.
    const bool busy = group.code() == remote_error::kVolumeBusy;
    return Error{busy ? group.code() : remote_error::kUnreachable, group.error().describe()};
  }
  const VolumeLocation* found = group ? member_numbered(*group, number) : nullptr;
  if (found == nullptr || !found->exists) {
    volume.location = nullptr;
    return no_such_volume(id.cell, number);
  }
  move(id, volume, *found);
  return volume.location;
}

void Volumes::forget_locations() {
  const std::scoped_lock lock(mutex_);
  for (auto& [id, volume] : volumes_) volume.doubtful = true;
}

bool Volumes::can_reach(const VolumeId& id, const Volume& volume) {
  if (volume.location && !volume.location->servers.empty()) {
    return servers_.any_up(volume.location->servers);
  }
  const auto cell = cells_.known(id.cell);
  if (!cell) return servers_.link_up();
  return *cell && servers_.any_up((*cell)->location_servers);
}

bool Volumes::reachable(const VolumeId& id) {
  const std::scoped_lock lock(mutex_);
  Volume& volume = volumes_[id];
  const bool reachable = can_reach(id, volume);
  // Whoever is told no must hear when that ends.
  if (!reachable && std::exchange(volume.reported_reachable, false)) {
    voided_.insert(id);
    servers_.ask_for_upkeep();
  }
  return reachable;
}

bool Volumes::relocate_unreachable() {
  std::vector<std::pair<VolumeId, Location>> lost;
  {
    const std::scoped_lock lock(mutex_);
    for (const auto& [id, volume] : volumes_) {
      if (!volume.reported_reachable) lost.emplace_back(id, volume.location);
    }
  }
  for (const auto& [id, location] : lost) static_cast<void>(locate(id, location));
  return !lost.empty();
}

void Volumes::set_observer(RemoteObserver* observer) {
  const std::scoped_lock lock(observer_mutex_);
  observer_ = observer;
}

void Volumes::publish() {
  const std::scoped_lock in_order(publishing_);
  if (!servers_.enabled()) return;
  std::vector<std::pair<VolumeId, bool>> news;
  {
    const std::scoped_lock lock(mutex_);
    const std::set<Endpoint> lost = servers_.take_lost();
    const std::set<VolumeId> voided = std::exchange(voided_, {});
    for (auto& [id, volume] : volumes_) {
      const bool reachable = can_reach(id, volume);
      // A promise dies with the server that gave it, even if a replica lives on.
      const bool lost_a_server = std::any_of(
          lost.begin(), lost.end(), [on = &volume](const auto& it) { return on->is_on(it); });
      if (std::exchange(volume.reported_reachable, reachable) != reachable || voided.contains(id) ||
          (reachable && lost_a_server)) {
        news.emplace_back(id, reachable);
        if (!reachable) servers_.ask_for_upkeep();
      }
    }
  }
  const std::shared_lock lock(observer_mutex_);
  if (observer_ == nullptr) return;
  for (const auto& [id, reachable] : news) observer_->reachability_changed(id, reachable);
}

void Volumes::called_by(const Endpoint& server) { servers_.note_callback(server); }

// A break does not name its cell, and may come from an address that we do not know the server by.
// Then it goes to every cell with that number: a needless break costs one call.
void Volumes::promise_broken(const Endpoint& server, std::uint32_t number, std::uint64_t file) {
  const bool whole_volume = vnode_of(file) == 0;
  std::vector<VolumeId> here;
  std::vector<VolumeId> anywhere;
  {
    const std::scoped_lock lock(mutex_);
    for (auto& [id, volume] : volumes_) {
      if (id.number != number) continue;
      (volume.is_on(server) ? here : anywhere).push_back(id);
      if (whole_volume) volume.doubtful = true;
    }
  }
  const std::shared_lock lock(observer_mutex_);
  if (observer_ == nullptr) return;
  for (const VolumeId& id : here.empty() ? anywhere : here) {
    if (whole_volume) {
      observer_->volume_promises_broken(id);
    } else {
      observer_->promise_broken({id, file});
    }
  }
}

void Volumes::all_promises_broken(const Endpoint& server) {
  std::vector<VolumeId> here;
  std::vector<VolumeId> anywhere;
  {
    const std::scoped_lock lock(mutex_);
    for (const auto& [id, volume] : volumes_) {
      if (volume.location) (volume.is_on(server) ? here : anywhere).push_back(id);
    }
  }
  const std::shared_lock lock(observer_mutex_);
  if (observer_ == nullptr) return;
  for (const VolumeId& id : here.empty() ? anywhere : here) observer_->volume_promises_broken(id);
}

}  // namespace roamfs
