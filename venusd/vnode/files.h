// Opens, flushes and closes files.
#pragma once

#include <cstdint>

#include "venusd/state/keyed_mutex.h"
#include "venusd/vnode/context.h"
#include "venusd/vnode/mutations.h"
#include "venusd/vnode/names.h"
#include "venusd/vnode/nodes.h"
#include "venusd/vnode/offline_uses.h"
#include "venusd/vnode/streams.h"

namespace roamfs {

// Thread-safe. The methods that VnodeOps has too are as described there.
class Files {
 public:
  Files(const VnodeContext& context, Mutations& mutations, Names& names, Nodes& nodes,
        Streams& streams, OfflineUses& offline_uses)
      : context_(context),
        mutations_(mutations),
        names_(names),
        nodes_(nodes),
        streams_(streams),
        offline_uses_(offline_uses) {}

  Result<Created> create(const Caller& caller, const Place& place, std::uint32_t mode);
  Result<Opened> open(const Caller& caller, ObjectId id, const OpenRequest& request);
  Result<Window> widen(const Caller& caller, ObjectId id, ContainerId container,
                       std::uint64_t offset, std::uint64_t length, bool write);
  Result<> flush(const Caller& caller, ObjectId id, const FlushRequest& request);
  Result<> release(const Caller& caller, ObjectId id, const FlushRequest& last);
  // As truncate(2), or as ftruncate(2) on an open that was checked.
  Result<> resize(const Caller& caller, ObjectId id, const SetAttrRequest& change);
  // Gives writers who have written nothing yet the server's latest bytes.
  Result<> refresh(const Caller& caller, ObjectId id);
  // Keeps the file from being flushed or closed.
  KeyedMutex<ObjectId>::Lock lock(ObjectId id) { return locks_.lock(id); }

 private:
  Result<Standing> check_open(const Caller& caller, ObjectId id, const OpenRequest& request);
  Result<Opened> open_for_reading(const Caller& caller, ObjectId id, const OpenRequest& request);
  Result<Opened> open_for_writing(const Caller& caller, ObjectId id, const OpenRequest& request,
                                  const Standing& standing);
  Result<> start_from_latest(ObjectId id, const Standing& standing);
  Result<Opened> opened(Transaction& txn, const Caller& caller, ObjectId id,
                        const OpenRequest& request);
  Result<Opened> open_stream(const Caller& caller, ObjectId id, bool write);
  Result<Window> widen_for_reading(const Caller& caller, ObjectId id, ContainerId container,
                                   std::uint64_t offset, std::uint64_t length);
  Result<> overflow(const Caller& caller, ObjectId id);
  Result<> store(const Caller& caller, ObjectId id, const FlushRequest& request,
                 bool is_release = false);
  // The next store is the caller's, if the caller has the file open for writing.
  void note_writer(Transaction& txn, const Caller& caller, ObjectId id);

  const VnodeContext& context_;
  Mutations& mutations_;
  Names& names_;
  Nodes& nodes_;
  Streams& streams_;
  OfflineUses& offline_uses_;
  KeyedMutex<ObjectId> locks_;  // Held by whatever concerns a file's writers.
};

}  // namespace roamfs
