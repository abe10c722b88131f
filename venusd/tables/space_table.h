// How much of the cache each container takes, and how many hold it.
#pragma once

#include <cstdint>
#include <optional>
#include <set>
#include <vector>

#include "roamfs/ids.h"
#include "venusd/store/containers.h"
#include "venusd/store/database.h"

namespace roamfs {

class SpaceTable {
 public:
  SpaceTable(Database& db, Containers& containers) : db_(db), containers_(containers) {}

  // Adds up the rows, unless the total is known.
  void load(std::optional<std::uint64_t> used);
  std::uint64_t used() const { return used_; }
  // Of those used before this step, the bytes that it frees on the disk.
  std::uint64_t freed() const { return freed_; }

  // An object must come to hold it in the same step.
  void add(ContainerId id, std::uint64_t bytes);
  bool has(ContainerId id) { return holders(id) != 0; }
  std::uint64_t holders(ContainerId id);
  std::uint64_t bytes(ContainerId id);
  void resize(ContainerId id, std::uint64_t bytes);
  // These pass over kNone.
  void hold(ContainerId id);
  void release(ContainerId id);
  // The next commit must not be made before the container's bytes are durable.
  void vouch_for(ContainerId id);
  // It holds only what a server has, so once released it is deleted without waiting for a commit.
  void expendable(ContainerId id) { expendable_.insert(id); }

  // Deletes what the step released, if the step stands.
  void end_step(bool stands);

 private:
  Database& db_;
  Containers& containers_;
  std::uint64_t used_ = 0;
  std::uint64_t freed_ = 0;
  std::vector<ContainerId> added_;  // And not held yet; their rows already count one holder.
  std::vector<ContainerId> released_;
  std::set<ContainerId> expendable_;
};

}  // namespace roamfs
