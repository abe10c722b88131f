#include "venusd/store/containers.h"

#include <fmt/core.h>

#include <charconv>

namespace roamfs {

// Neighbours in time share a folder, so that a sync has few folders to write.
std::string Containers::name(ContainerId id) {
  return fmt::format("{}/{:03x}/{:x}", kFolder, raw(id) >> 10 & 0x3ff, raw(id));
}

std::optional<ContainerId> Containers::parse(const std::string& name) {
  std::uint64_t number = 0;
  std::from_chars(name.data() + (name.rfind('/') + 1), name.data() + name.size(), number, 16);
  const ContainerId id{number};
  return Containers::name(id) == name ? std::optional(id) : std::nullopt;
}

ContainerId Containers::next_id() const {
  const std::lock_guard lock(mutex_);
  return ContainerId{next_};
}

void Containers::start_at(ContainerId id) {
  const std::lock_guard lock(mutex_);
  next_ = next_at_commit_ = raw(id);
}

ContainerId Containers::new_id() {
  const std::lock_guard lock(mutex_);
  return ContainerId{next_++};
}

Result<Container> Containers::create() {
  const ContainerId id = new_id();
  auto file = disk_.create(name(id));
  if (!file) return file.error();
  return Container{id, *std::move(file)};
}

Result<Container> Containers::copy_of(File& original) {
  auto copy = create();
  if (!copy) return copy;
  if (auto copied = disk_.copy(original, *copy->file); !copied) {
    remove(copy->id);
    return copied.error();
  }
  return copy;
}

// A file that stays costs only space, and the sweep after the next crash finds it.
void Containers::remove(ContainerId id) { (void)disk_.remove(name(id)); }

void Containers::needs_sync(ContainerId id) {
  const std::lock_guard lock(mutex_);
  unsynced_.insert(id);
}

Result<> Containers::sync() {
  std::unique_lock lock(mutex_);
  std::set<ContainerId> taken = std::exchange(unsynced_, {});
  lock.unlock();
  if (taken.empty()) return {};
  std::vector<std::string> names;
  names.reserve(taken.size());
  for (const ContainerId id : taken) names.push_back(name(id));
  Result<> synced = disk_.sync(names);
  lock.lock();
  if (!synced) unsynced_.merge(taken);
  return synced;
}

void Containers::committing() {
  const std::lock_guard lock(mutex_);
  next_at_commit_ = next_;
}

bool Containers::may_be_durable(ContainerId id) const {
  const std::lock_guard lock(mutex_);
  return raw(id) < next_at_commit_;
}

void Containers::retire(ContainerId id) {
  std::unique_lock lock(mutex_);
  unsynced_.erase(id);
  if (raw(id) < next_at_commit_) {
    retired_.push_back(id);
    return;
  }
  lock.unlock();
  remove(id);
}

std::vector<ContainerId> Containers::take_retired() {
  const std::lock_guard lock(mutex_);
  return std::exchange(retired_, {});
}

}  // namespace roamfs
