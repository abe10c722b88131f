#include "tests/model/server.h"

#include <algorithm>

#include "tests/model/model_remote.h"

namespace roamfs::model {

Server::Server(Clock& clock) : clock_(clock), users_{"admin"} { create_volume(kRootVolume); }

Volume* Server::find(const std::string& name) {
  for (auto& [number, volume] : volumes_) {
    if (volume.name == name || std::to_string(number) == name) return &volume;
  }
  return nullptr;
}

Volume* Server::find(const VolumeId& id) {
  const auto found = volumes_.find(id.number);
  return found == volumes_.end() || id.cell != kCell ? nullptr : &found->second;
}

User Server::user(const std::string& name) {
  if (name.empty()) return {};
  const auto index = static_cast<std::uint32_t>(std::ranges::find(users_, name) - users_.begin());
  if (index == users_.size()) users_.push_back(name);
  return {name, index + 1, index == 0};
}

std::uint32_t Server::user_id(const std::string& name) {
  const std::lock_guard lock(mutex_);
  return user(name).id;
}

void Server::inspect(const std::function<void(const Volume&)>& look) {
  const std::lock_guard lock(mutex_);
  for (const auto& [number, volume] : volumes_) look(volume);
}

void Server::change(const std::function<void(std::vector<Break>&)>& work) {
  std::vector<Break> breaks;
  {
    const std::lock_guard lock(mutex_);
    work(breaks);
  }
  for (const Break& each : breaks) each.client->take_break(each.fid);
}

void Server::break_volume(const VolumeId& id, std::vector<Break>& breaks) {
  for (ModelRemote* client : clients_) {
    if (std::erase_if(promises_[client], [&](const Fid& fid) { return fid.volume == id; }) > 0) {
      breaks.push_back({client, {id, 0}});
    }
  }
}

void Server::settle(ModelRemote& caller, const VolumeId& volume, const Visit& visit,
                    std::vector<Break>& breaks) {
  for (ModelRemote* client : clients_) {
    const auto take_back = [&](std::uint64_t file) {
      if (promises_[client].erase({volume, file}) > 0) breaks.push_back({client, {volume, file}});
    };
    std::ranges::for_each(visit.broken_for_caller_too, take_back);
    if (client != &caller) std::ranges::for_each(visit.broken, take_back);
  }
  for (const std::uint64_t file : visit.promised) promises_[&caller].insert({volume, file});
}

Fid Server::create_volume(const std::string& name) {
  const std::lock_guard lock(mutex_);
  Volume& volume = volumes_[++last_number_];
  volume.id = {kCell, last_number_};
  volume.name = name;
  volume.history = ++last_history_;
  volume.vnodes[Volume::kRoot] = {.kind = Kind::kDirectory,
                                  .version = 1,
                                  .mode = 0777,
                                  .links = 2,
                                  .mtime = clock_.now(),
                                  .changed = clock_.now(),
                                  .acl = {{{"system:authuser", right::kAll},
                                           {"system:anyuser", right::kRead | right::kLookup}}}};
  return {volume.id, Volume::kRoot};
}

Fid Server::root(const std::string& volume) {
  const std::lock_guard lock(mutex_);
  return {find(volume)->id, Volume::kRoot};
}

void Server::delete_volume(const std::string& name) {
  change([&](auto& breaks) {
    const VolumeId id = find(name)->id;
    volumes_.erase(id.number);
    break_volume(id, breaks);
  });
}

void Server::set_quota(const std::string& volume, std::uint64_t bytes) {
  const std::lock_guard lock(mutex_);
  find(volume)->quota_bytes = bytes;
}

void Server::set_busy(const std::string& volume, bool busy) {
  const std::lock_guard lock(mutex_);
  find(volume)->busy = busy;
}

void Server::release(const std::string& volume) {
  Volume clone = backup(volume);
  clone.name += ".readonly";
  clone.read_only = true;
  {
    const std::lock_guard lock(mutex_);
    const Volume* earlier = find(clone.name);
    clone.id.number = earlier != nullptr ? earlier->id.number : ++last_number_;
  }
  restore(std::move(clone));
}

Volume Server::backup(const std::string& volume) {
  const std::lock_guard lock(mutex_);
  return *find(volume);
}

void Server::restore(Volume backup) {
  change([&](auto& breaks) {
    break_volume(backup.id, breaks);
    backup.history = ++last_history_;
    volumes_[backup.id.number] = backup;
  });
}

void Server::restart() {
  change([&](auto& breaks) {
    for (const auto& [number, volume] : volumes_) break_volume(volume.id, breaks);
  });
}

}  // namespace roamfs::model
