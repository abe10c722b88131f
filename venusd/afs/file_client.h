// The calls to file servers.
#pragma once

#include <functional>

#include "roamfs/executor.h"
#include "venusd/afs/afs_remote.h"
#include "venusd/afs/create_guard.h"
#include "venusd/afs/move_guard.h"
#include "venusd/afs/volumes.h"

struct AFSFid;

namespace roamfs {

struct WireReply;

// The part of AfsRemote that is one file server RPC to each method: those that move data are in
// file_transfers.cc, and the rest in file_client.cc. Thread-safe.
class FileClient : public AfsRemote {
 public:
  Result<Status> status(const Author& who, const Fid& fid) override;
  Result<std::vector<Result<Status>>> statuses(const Author& who, const VolumeId& volume,
                                               std::span<const std::uint64_t> files) override;
  Result<Listing> list(const Author& who, const Fid& dir) override;
  Result<LinkText> read_link(const Author& who, const Fid& fid) override;
  Result<Status> read(const Author& who, const Fid& fid, std::uint64_t offset, std::uint64_t length,
                      File& into) override;
  Result<Status> store(const Author& who, const Fid& fid, File& from, const StoreRange& range,
                       const AttrChange& attrs) override;
  Result<Status> set_attributes(const Author& who, const Fid& fid,
                                const AttrChange& attrs) override;
  Result<Made> create(const Author& who, const Fid& dir, const std::string& name,
                      const AttrChange& attrs) override;
  Result<Made> make_dir(const Author& who, const Fid& dir, const std::string& name,
                        const AttrChange& attrs) override;
  Result<Made> symlink(const Author& who, const Fid& dir, const std::string& name,
                       const std::string& text, const AttrChange& attrs) override;
  Result<Made> link(const Author& who, const Fid& dir, const std::string& name,
                    const Fid& file) override;
  Result<Status> remove(const Author& who, const Fid& dir, const std::string& name) override;
  Result<Status> remove_dir(const Author& who, const Fid& dir, const std::string& name) override;
  Result<Renamed> rename(const Author& who, const Fid& from_dir, const std::string& from_name,
                         const Fid& to_dir, const std::string& to_name) override;
  Result<> lock(const Author& who, const Fid& fid, LockRequest request) override;
  Result<Acl> acl(const Author& who, const Fid& dir) override;
  Result<> set_acl(const Author& who, const Fid& dir, const Acl& acl) override;
  Result<VolumeUsage> usage(const Author& who, const VolumeId& volume) override;

 protected:
  // All must outlive it.
  FileClient(const Transport& transport, Volumes& volumes, Executor& executor)
      : transport_(transport), volumes_(volumes), executor_(executor) {}

 private:
  // These get the object's FID and the reply to fill in, and return an AFS code.
  using Stub = std::function<std::int32_t(rx_connection*, AFSFid*, WireReply&)>;
  using NamingStub = std::function<std::int32_t(rx_connection*, AFSFid* dir, AFSFid* made,
                                                WireReply& object, WireReply& parent)>;
  // Takes the bytes of a fetch, in order. A fetch that is repeated starts again.
  using Sink = std::function<Result<>(std::uint64_t offset, std::string_view bytes)>;

  Result<WireReply> call(const Author& who, const Fid& fid, const Rpc& rpc, const Stub& stub);
  Result<Status> call_for_status(const Author& who, const Fid& fid, const Rpc& rpc,
                                 const Stub& stub);
  Result<Made> add_name(const Author& who, const Fid& dir, const std::string& name,
                        std::string_view rpc, const NamingStub& stub);
  Result<Status> fetch(const Author& who, const Fid& fid, std::uint64_t offset,
                       std::uint64_t length, std::uint64_t expected, const Sink& sink);
  Result<LinkText> fetch_whole(const Author& who, const Fid& fid, std::size_t limit);

  const Transport& transport_;
  Volumes& volumes_;
  Executor& executor_;
  MoveGuard moves_;
  // A volume has one index of directories, and one of everything else.
  CreateGuard new_directories_;
  CreateGuard new_files_;
};

}  // namespace roamfs
