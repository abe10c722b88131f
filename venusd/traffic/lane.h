// A Remote that passes every call through a Gate.
#pragma once

#include "roamfs/remote.h"
#include "venusd/traffic/gate.h"

namespace roamfs {

// Thread-safe. Both references must outlive it.
class Lane final : public Remote {
 public:
  enum class Role { kForeground, kBackground };

  Lane(Remote& servers, Gate& gate, Role role) : servers_(servers), gate_(gate), role_(role) {}

  std::vector<RootEntry> roots() override { return servers_.roots(); }
  Result<RootEntry> find_root(const std::string& name) override;
  Result<VolumeInfo> resolve_mount(const VolumeInfo* from, const std::string& text) override;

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
  Result<std::string> user_name(const std::string& cell, std::uint32_t id) override;

  bool has_token(const Author& who, const std::string& cell) override {
    return servers_.has_token(who, cell);
  }
  bool reachable(const VolumeId& volume) override { return servers_.reachable(volume); }
  void set_enabled(bool enabled) override;
  void set_observer(RemoteObserver* observer) override { servers_.set_observer(observer); }

 private:
  template <typename Method, typename... Args>
  auto forward(Method method, Args&&... args);

  Remote& servers_;
  Gate& gate_;
  const Role role_;
};

}  // namespace roamfs
