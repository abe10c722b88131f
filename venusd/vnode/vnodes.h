// The vnode operations, put together.
#pragma once

#include "venusd/vnode/attributes.h"
#include "venusd/vnode/context.h"
#include "venusd/vnode/files.h"
#include "venusd/vnode/lookups.h"
#include "venusd/vnode/server_locks.h"
#include "venusd/vnode/vnode_ops.h"

namespace roamfs {

class Vnodes final : public VnodeOps {
 public:
  Vnodes(const VnodeContext& context, OfflineUses::ProgramName program_name);

  Result<> tick();

  void attach(Revoker& revoker, std::span<const HeldOpen> held) override;
  void detach() override;

  Result<Entry> lookup(const Caller& caller, const Place& place) override;
  Result<Node> getattr(const Caller& caller, ObjectId id) override;
  Result<Node> setattr(const Caller& caller, ObjectId id, const SetAttrRequest& change) override;
  Result<DirListing> list(const Caller& caller, ObjectId dir) override;
  Result<std::string> readlink(const Caller& caller, ObjectId id) override;
  Result<FsUsage> statfs(const Caller& caller, ObjectId id) override;

  Result<Created> create(const Caller& caller, const Place& place, std::uint32_t mode) override;
  Result<Changed> mkdir(const Caller& caller, const Place& place, std::uint32_t mode) override;
  Result<Changed> symlink(const Caller& caller, const Place& place,
                          const std::string& text) override;
  Result<Changed> link(const Caller& caller, const Place& place, ObjectId file) override;
  Result<Changed> remove(const Caller& caller, const Place& place) override;
  Result<Changed> rmdir(const Caller& caller, const Place& place) override;
  Result<Changed> rename(const Caller& caller, const Place& from, const Place& to,
                         bool replace) override;

  Result<Opened> open(const Caller& caller, ObjectId id, const OpenRequest& request) override;
  Result<Window> widen(const Caller& caller, ObjectId id, ContainerId container,
                       std::uint64_t offset, std::uint64_t length, bool write) override;
  Result<Node> flush(const Caller& caller, ObjectId id, const FlushRequest& request) override;
  Result<Node> release(const Caller& caller, ObjectId id, const FlushRequest& last) override;
  Result<> set_lock(const Caller& caller, ObjectId id, LockLevel level) override;

  void note_used(std::span<const ObjectId> objects) override;
  void forget(ObjectId id) override;

 private:
  Result<Changed> make(const Caller& caller, const Place& place, const Names::NewObject& what);

  const VnodeContext context_;
  Streams streams_{context_};
  Mutations mutations_{context_};
  ServerLocks locks_{context_, mutations_};
  Nodes nodes_{context_, streams_};
  OfflineUses offline_uses_;
  Lookups lookups_{context_, nodes_, offline_uses_};
  Names names_{context_, mutations_, nodes_};
  Files files_{context_, mutations_, names_, nodes_, streams_, offline_uses_};
  Attributes attributes_{context_, mutations_, nodes_, files_, streams_};
};

}  // namespace roamfs
