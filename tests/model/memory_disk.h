// A cache directory in memory that can crash, lose power, fill up and fail a sync.
#pragma once

#include <functional>
#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <vector>

#include "roamfs/clock.h"
#include "tests/model/random.h"
#include "venusd/os/disk.h"

namespace roamfs::model {

class SqliteVfs;

// Thread-safe. It must outlive its files and its databases.
//
// kill -9:    halt(), destroy the user, resume().
// Power cut:  halt(), destroy the user, cut_power().
class MemoryDisk final : public Disk {
 public:
  // The clock must outlive it.
  explicit MemoryDisk(Clock& clock);
  ~MemoryDisk() override;

  // Every change fails with EIO from now on, so that a process that "died" leaves no more traces.
  void halt();
  bool halted() const;
  void resume();
  // Keeps a random part of what was not synced, or with no argument none of it, and resumes under a
  // new boot id. Files that are still open are cut off from their names.
  void cut_power(Random& random);
  void cut_power();

  // Writes that would take more than this in all give ENOSPC.
  void set_capacity(std::uint64_t bytes);
  // Lets `skip` syncs of files with unsynced writes pass, and fails the next with `code`. As Linux
  // does, it then takes those writes for clean: they can be read, and no later sync saves them.
  void fail_sync(std::uint64_t skip, int code, std::function<void()> on_failure = {});
  // Lifts the capacity, and calls off a failure that is still to come.
  void mend();
  std::uint64_t used_bytes() const;
  std::uint64_t syncs() const;
  // Called before each change and each sync. It may halt the disk, which that change then meets.
  void set_before_change(std::function<void()> hook);

  // Makes the names in the folder that holds `name` durable, and their absence too.
  Result<> sync_folder_of(const std::string& name);

  Result<std::shared_ptr<File>> open(const std::string& name) override;
  Result<std::shared_ptr<File>> create(const std::string& name) override;
  Result<std::shared_ptr<File>> scratch() override;
  Result<> copy(File& from, File& to) override;
  Result<> rename(const std::string& from, const std::string& to) override;
  Result<> remove(const std::string& name) override;
  Result<std::vector<std::string>> list(const std::string& folder) override;
  Result<> sync(const std::vector<std::string>& names) override;
  Result<std::uint64_t> free_bytes() override;
  std::string boot_id() override;
  DatabaseLocation database(const std::string& name) override;
  std::string full_path(const std::string& name) override { return "/cache/" + name; }

 private:
  class Inode;
  using Names = std::map<std::string, std::shared_ptr<Inode>>;

  // One atomic change to the names. Either half is absent if there is none, or it has been synced.
  struct NameChange {
    std::optional<std::string> removed;
    std::optional<std::string> added;
    std::shared_ptr<Inode> inode;
  };

  struct SyncFailure {
    std::uint64_t skip;
    int code;
    std::function<void()> on_failure;
  };

  static constexpr std::uint64_t kAmple = std::uint64_t{1} << 40;

  // These need `mutex_`.
  Result<> begin_change();
  Result<> change_names(NameChange change);
  void settle_name(const std::string& name);
  void reboot(const std::function<bool()>& survives);
  static void apply(const NameChange& change, Names& names);

  Clock& clock_;
  mutable std::recursive_mutex mutex_;  // Guards the inodes too.
  std::uint64_t capacity_ = kAmple;
  std::optional<SyncFailure> sync_failure_;
  std::uint64_t used_ = 0;
  std::uint64_t boots_ = 1;
  std::uint64_t syncs_ = 0;
  std::int64_t stamps_ = 0;  // Makes every mtime differ from the last while the clock stands still.
  bool halted_ = false;
  std::function<void()> before_change_;
  Names names_;
  Names durable_names_;
  std::vector<NameChange> unsynced_names_;
  std::unique_ptr<SqliteVfs> vfs_;
};

}  // namespace roamfs::model
