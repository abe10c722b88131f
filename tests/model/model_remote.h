// One client's way to the model server, with a link that can fail.
#pragma once

#include <functional>
#include <mutex>
#include <set>
#include <string>
#include <string_view>
#include <vector>

#include "roamfs/remote.h"
#include "tests/model/server.h"

namespace roamfs::model {

struct Call {
  std::string_view rpc;  // The name of the Remote method.
  bool changes = false;  // It may change the server.
  Fid fid;               // The object or, with a name, its directory.
  std::string name;
  std::uint64_t to_dir = 0;  // Rename.
  std::string to_name;
  std::string author;  // Whose token it carries.
};

// The first three give kInDoubt and leave the link up, unless the hook takes it down.
enum class Fault {
  kNone,
  kLoseRequest,
  kLoseReply,
  kCutStore,  // Half of a store's bytes arrive. For any other call, as kLoseReply.
  kBusy,
  kRunTwice,  // An earlier copy of the request arrives just before it.
};

struct Traffic {
  std::uint64_t calls = 0;
  std::uint64_t changes = 0;
  std::uint64_t bytes_sent = 0;
  std::uint64_t bytes_fetched = 0;
};

// Thread-safe, but for setting the hooks. Breaks arrive on the thread of the client that caused
// them or, if this one is cut off, before its next call. Like any Remote it starts disabled.
class ModelRemote final : public Remote {
 public:
  explicit ModelRemote(Server& server);
  ~ModelRemote() override;

  // Runs with no lock held before each call that leaves, so it may act as another client.
  std::function<Fault(const Call&)> before_call;
  // Runs after the server has acted and before the reply arrives.
  std::function<void(const Call&)> after_call;

  // The link goes down, and the observer hears of it at once.
  void cut_link();
  // The same unnoticed: the next call gives kInDoubt, and only then is the server unreachable.
  void silence();
  void mend_link();
  // The process has died: no call leaves until `restart`.
  void halt();
  // As a new process: disabled, with no observer and no promises. Link and tokens stay.
  void restart();
  // Every named author has a token unless it is taken away.
  void set_token(const std::string& author, bool live);
  Traffic traffic();

  std::vector<RootEntry> roots() override;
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
  bool has_token(const Author& who, const std::string& cell) override;
  bool reachable(const VolumeId& volume) override;
  void set_enabled(bool enabled) override;
  void set_observer(RemoteObserver* observer) override;

  // For the Server. File 0 stands for the whole volume.
  void take_break(const Fid& fid);

 private:
  // What happens on the way to the server: an error, or the fault that is still to come.
  Result<Fault> depart(const Author& who, const Call& call);
  // A whole call. `work(volume, visit, fault)` is the server's part.
  template <typename Work>
  auto perform(const Author& who, Call call, const Work& work);
  Result<Made> make(const Author& who, const Call& call, Kind kind, const std::string& text,
                    const AttrChange& attrs);
  void set_reachable(bool reachable);

  Server& server_;
  std::mutex mutex_;
  RemoteObserver* observer_ = nullptr;
  bool enabled_ = false;
  bool halted_ = false;
  bool link_up_ = true;
  bool known_down_ = false;
  std::set<std::string> without_token_;
  std::set<VolumeId> volumes_used_;
  std::vector<Fid> delayed_breaks_;
  Traffic traffic_;
};

}  // namespace roamfs::model
