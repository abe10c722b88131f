// What the kernel and a front end do between a program and VnodeOps.
#pragma once

#include <memory>
#include <mutex>
#include <string>
#include <vector>

#include "venusd/vnode/vnode_ops.h"

namespace roamfs::model {

class Kernel;

// One open of a file. Destroying it closes it. It must not outlive its Kernel. Not thread-safe.
class OpenFile {
 public:
  // What the opens of one container have in common.
  struct Shared;

  OpenFile(Kernel& kernel, const Caller& caller, std::shared_ptr<Shared> shared, bool writer,
           bool truncated);
  OpenFile(OpenFile&& other) noexcept = default;
  ~OpenFile();

  ObjectId id() const;
  Result<std::string> read();
  Result<> write(std::uint64_t offset, std::string_view bytes);
  Result<> append(std::string_view bytes);
  Result<> truncate(std::uint64_t size);
  Result<> fsync();
  // As flock(2) with LOCK_NB, which the close ends. Only one open of a file may use it at a time.
  Result<> lock(LockLevel level);
  Result<> close();

 private:
  enum class Flush { kClose, kFsync, kUnlock };

  Result<> cover(std::uint64_t offset, std::uint64_t length, bool write);
  Shared& note_change();
  Result<> flush(Flush cause);

  Kernel& kernel_;
  Caller caller_;
  std::shared_ptr<Shared> shared_;  // Null once closed.
  bool writer_;
  std::uint64_t changed_in_ = 0;  // Shared::generation at its last change.
  bool has_lock_ = false;
};

// It keeps no names and no attributes, so every operation reaches the core. Thread-safe, but for
// `attach`, `detach` and `reboot`.
class Kernel final : public Revoker {
 public:
  // Files that are open stay so from one daemon to the next.
  void attach(VnodeOps& vnodes);
  void detach() { vnodes_ = nullptr; }
  // Files that were open give EIO from now on.
  void reboot();

  VnodeOps& vnodes() { return *vnodes_; }
  Result<OpenFile> open(const Caller& caller, ObjectId id, OpenRequest request);
  Result<OpenFile> create(const Caller& caller, const Place& place, std::uint32_t mode);
  Result<Node> setattr(const Caller& caller, ObjectId id, SetAttrRequest change);
  // Call it with an object that has lost a name.
  void name_removed(const Node& node);

  // What was revoked since the last call, with kNone for `revoke_all`.
  std::vector<ObjectId> take_revoked();
  void revoke(std::span<const ObjectId> objects) override;
  void revoke_all() override;

  // If false, flushes do not say which ranges were written, as for a file that is mapped.
  bool reports_ranges = true;

 private:
  friend class OpenFile;

  // These need `opens_mutex_`.
  std::shared_ptr<OpenFile::Shared> in_use(ObjectId id);
  OpenFile share(const Caller& caller, const Opened& opened, bool writer, bool truncated);

  VnodeOps* vnodes_ = nullptr;
  std::recursive_mutex opens_mutex_;  // Stands for the inode locks.
  std::vector<std::weak_ptr<OpenFile::Shared>> opens_;
  std::mutex revoked_mutex_;
  std::vector<ObjectId> revoked_;
};

}  // namespace roamfs::model
