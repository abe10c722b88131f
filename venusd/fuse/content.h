// The bytes of an open file.
#pragma once

#include <cstdint>
#include <functional>
#include <mutex>
#include <optional>
#include <set>
#include <shared_mutex>
#include <span>
#include <string_view>

#include "venusd/vnode/vnode_ops.h"

namespace roamfs::fuse {

// One container, as all the opens of one inode share it. Thread-safe.
class Content {
 public:
  Content(VnodeOps& vnodes, const Opened& opened, const Caller& opener)
      : vnodes_(vnodes),
        object_(opened.node.id),
        container_(opened.node.container),
        window_(opened.window),
        last_writer_(opener) {}

  ObjectId object() const { return object_; }
  ContainerId container() const { return container_; }
  Result<FileState> state();

  // Takes the window that a further open of the container was given.
  void share(Window window);

  // Short only at the end of the file.
  Result<std::size_t> read(const Caller& caller, std::uint64_t offset, std::span<char> into);
  // Short only if an error follows.
  Result<std::size_t> write(const Caller& caller, std::uint64_t offset, std::string_view bytes);

  void note_truncated(const Caller& caller);
  // True if that user has a part in the changes that no flush has yet reported with success.
  bool has_changes_by(const Caller& user);
  // True if it has changed since the last flush, and only by truncation.
  bool is_only_truncated();

  using Report = std::function<Result<>(const Caller& writer, const FlushRequest& request)>;
  // Calls `report` with what any open has changed since the last report that succeeded. It is made
  // as `writer` if that is given, and otherwise as the last to change the content.
  Result<> flush(const std::optional<Caller>& writer, const Report& report);

  // Keeps reads and writes out during `work`, in which the core may put other bytes in the
  // container.
  void let_core_replace(const std::function<void()>& work);
  // Where a write to an O_APPEND open belongs. The kernel appends at the size that it last heard of
  // and cannot be told another, so its `offset` is wrong once the core has changed the size.
  Result<std::uint64_t> append_offset(std::uint64_t offset);

 private:
  using Transfer = std::function<Result<std::size_t>(File&, std::uint64_t at, std::size_t count)>;

  Window window();
  Result<> widen(const Caller& caller, std::uint64_t offset, std::uint64_t length, bool write);
  // Runs `step` on as much of the range as one window holds.
  Result<std::size_t> transfer(const Caller& caller, std::uint64_t offset, std::size_t length,
                               bool write, const Transfer& step);

  VnodeOps& vnodes_;
  const ObjectId object_;
  const ContainerId container_;

  // In the order of locking.
  std::mutex flush_turn_;
  std::mutex widen_turn_;
  std::shared_mutex io_;  // Shared during I/O, exclusive while the window is widened for writing.
  std::mutex mutex_;      // Guards all below.
  Window window_;
  bool was_resized_by_core_ = false;
  // These describe what has changed since the last flush began.
  ByteRanges written_;
  bool truncated_ = false;
  Caller last_writer_;
  // By uid and PAG. It is emptied only by a flush that succeeds with no change beside it.
  std::set<std::pair<Uid, std::uint32_t>> changers_;
};

}  // namespace roamfs::fuse
