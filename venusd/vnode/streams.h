// Files that do not fit in the cache, read and written a window at a time while connected.
//
// The window is a sparse file without a name. What is written to it is stored in place on the
// server when the window moves and at each flush, and is in no log.
#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <mutex>

#include "venusd/store/containers.h"
#include "venusd/vnode/context.h"
#include "venusd/vnode/vnode_ops.h"

namespace roamfs {

// Thread-safe, but calls about one file must not overlap, except `show` and `is_written`.
class Streams {
 public:
  explicit Streams(const VnodeContext& context) : context_(context) {}

  // Also inside a transaction.
  bool is_written(ObjectId id);
  bool has(ObjectId id, ContainerId container);
  void show(const Object& file, Node& node);

  Result<Window> open(const Caller& caller, ObjectId id, bool write);
  // Takes over the writers of a draft, all of which the server has.
  void take_over(ObjectId id, const Container& draft, std::uint32_t writers,
                 const Version& version);
  Result<Window> widen(const Caller& caller, ObjectId id, std::uint64_t offset,
                       std::uint64_t length, bool write);
  Result<> resize(const Caller& caller, ObjectId id, std::uint64_t size);
  Result<> set_mtime(ObjectId id, Timestamp mtime);
  Result<> flush(const Caller& caller, ObjectId id, const FlushRequest& request);
  void release(ObjectId id);

 private:
  struct Stream {
    ContainerId container = ContainerId::kNone;  // Only a name for it.
    Version version;
    std::uint32_t writers = 0;
    Window window;
    FileState stored;  // The window's file when the server last had all of it.
    Duration used{0};
    std::optional<Caller> writer;  // The last who is known to have written to the window.
  };

  Result<Standing> standing(const Caller& caller, ObjectId id);
  Stream get(ObjectId id);
  void put(ObjectId id, Stream stream);
  Result<> store(const Caller& caller, ObjectId id, Stream& stream, const StoreRange& range);
  Result<> spill(const Caller& caller, ObjectId id, Stream& stream, const FlushRequest& request);

  const VnodeContext& context_;
  std::mutex mutex_;
  std::map<ObjectId, Stream> streams_;
};

}  // namespace roamfs
