// The files that hold cached bytes.
#pragma once

#include <cstdint>
#include <memory>
#include <mutex>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "roamfs/file.h"
#include "roamfs/ids.h"
#include "roamfs/result.h"
#include "venusd/os/disk.h"

namespace roamfs {

struct Container {
  ContainerId id = ContainerId::kNone;
  std::shared_ptr<File> file;
};

// Thread-safe. It knows nothing of what they hold, only what must be synced before the next commit
// and what may be deleted after it.
class Containers {
 public:
  static constexpr const char* kFolder = "data";
  static std::string name(ContainerId id);
  static std::optional<ContainerId> parse(const std::string& name);

  explicit Containers(Disk& disk) : disk_(disk) {}

  ContainerId next_id() const;
  void start_at(ContainerId id);

  ContainerId new_id();
  // Until a committed row names it, the caller must `remove` it.
  Result<Container> create();
  Result<Container> copy_of(File& original);
  Result<std::shared_ptr<File>> open(ContainerId id) { return disk_.open(name(id)); }
  void remove(ContainerId id);

  // The next commit vouches for its bytes.
  void needs_sync(ContainerId id);
  Result<> sync();
  // Call with each commit.
  void committing();
  // False if a power cut would certainly make the database forget it.
  bool may_be_durable(ContainerId id) const;

  // The database on disk may still name it, so it is deleted after the next commit is durable.
  void retire(ContainerId id);
  std::vector<ContainerId> take_retired();

 private:
  Disk& disk_;
  mutable std::mutex mutex_;
  std::uint64_t next_ = 1;
  std::uint64_t next_at_commit_ = 1;
  std::set<ContainerId> unsynced_;
  std::vector<ContainerId> retired_;
};

}  // namespace roamfs
