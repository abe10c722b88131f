#include "venusd/cache/promises.h"

#include <algorithm>

namespace roamfs {

Ticket Promises::ticket() {
  const std::lock_guard lock(mutex_);
  return {++serial_, clock_.uptime()};
}

bool Promises::overtaken(const Ticket& ticket, const Fid& fid) const {
  const std::lock_guard lock(mutex_);
  return ticket.serial <= last_change(fid).last;
}

void Promises::grant(const Ticket& ticket, const Fid& fid, ObjectId object, Duration length) {
  const std::lock_guard lock(mutex_);
  if (length <= Duration::zero() || ticket.serial <= last_change(fid).last_break) return;
  OfVolume& volume = volumes_[fid.volume];
  if (left_locked(fid) == Duration::zero()) volume.covered.erase(fid.file);
  Promise& promise = volume.promises[fid.file];
  promise = {object, std::max(promise.ends, ticket.issued + length)};
}

void Promises::cover_rights(const Ticket& ticket, const Fid& dir, const Author& who) {
  const std::lock_guard lock(mutex_);
  if (ticket.serial <= std::max(last_change(dir).last_break, last_uncovering_)) return;
  if (left_locked(dir) == Duration::zero()) return;
  std::vector<Author>& covered = volumes_[dir.volume].covered[dir.file];
  if (std::count(covered.begin(), covered.end(), who) == 0) covered.push_back(who);
}

void Promises::inherit_rights(const Fid& dir, const Fid& parent) {
  const std::lock_guard lock(mutex_);
  if (left_locked(dir) == Duration::zero() || left_locked(parent) == Duration::zero()) return;
  volumes_[dir.volume].covered[dir.file] =
      std::vector(volumes_[parent.volume].covered[parent.file]);
}

Duration Promises::left(const Fid& fid) const {
  const std::lock_guard lock(mutex_);
  return left_locked(fid);
}

Duration Promises::rights_left(const Fid& dir, const Author& who) const {
  const std::lock_guard lock(mutex_);
  const auto volume = volumes_.find(dir.volume);
  if (volume == volumes_.end()) return {};
  const auto covered = volume->second.covered.find(dir.file);
  if (covered == volume->second.covered.end()) return {};
  const bool is_covered = std::count(covered->second.begin(), covered->second.end(), who) != 0;
  return is_covered ? left_locked(dir) : Duration::zero();
}

void Promises::note_own_change(const Fid& fid) {
  const std::lock_guard lock(mutex_);
  new_change(fid);
}

std::vector<ObjectId> Promises::break_one(const Fid& fid) {
  const std::lock_guard lock(mutex_);
  new_change(fid).last_break = serial_;
  OfVolume& volume = volumes_[fid.volume];
  volume.covered.erase(fid.file);
  const auto broken = volume.promises.extract(fid.file);
  if (broken.empty()) return {};
  return {broken.mapped().object};
}

std::vector<ObjectId> Promises::break_volume(const VolumeId& volume) {
  const std::lock_guard lock(mutex_);
  std::vector<ObjectId> objects;
  for (const auto& [file, promise] : volumes_[volume].promises) objects.push_back(promise.object);
  volumes_[volume] = {.last_break = serial_};
  return objects;
}

void Promises::break_all() {
  const std::lock_guard lock(mutex_);
  volumes_.clear();
  last_break_ = serial_;
}

void Promises::uncover_rights() {
  const std::lock_guard lock(mutex_);
  for (auto& [id, volume] : volumes_) volume.covered.clear();
  last_uncovering_ = serial_;
}

void Promises::prune() {
  const std::lock_guard lock(mutex_);
  const Duration now = clock_.uptime();
  for (auto& entry : volumes_) {
    OfVolume& volume = entry.second;
    std::erase_if(volume.promises, [&](const auto& held) { return held.second.ends <= now; });
    std::erase_if(volume.covered,
                  [&](const auto& covered) { return !volume.promises.contains(covered.first); });
  }
}

Promises::Change Promises::last_change(const Fid& fid) const {
  Change change;
  std::uint64_t of_all = last_break_;
  if (const auto volume = volumes_.find(fid.volume); volume != volumes_.end()) {
    of_all = std::max(of_all, volume->second.last_break);
    const auto found = volume->second.changes.find(fid.file);
    if (found != volume->second.changes.end()) change = found->second;
  }
  return {std::max(change.last, of_all), std::max(change.last_break, of_all)};
}

Promises::Change& Promises::new_change(const Fid& fid) {
  // Forgetting changes costs only the promises of the calls now in flight.
  constexpr std::size_t kRemembered = 20'000;
  OfVolume& volume = volumes_[fid.volume];
  if (volume.changes.size() >= kRemembered) {
    volume.changes.clear();
    volume.last_break = serial_;
  }
  Change& change = volume.changes[fid.file];
  change.last = serial_;
  return change;
}

Duration Promises::left_locked(const Fid& fid) const {
  const auto volume = volumes_.find(fid.volume);
  if (volume == volumes_.end()) return {};
  const auto promise = volume->second.promises.find(fid.file);
  if (promise == volume->second.promises.end()) return {};
  return std::max(promise->second.ends - clock_.uptime(), Duration::zero());
}

}  // namespace roamfs
