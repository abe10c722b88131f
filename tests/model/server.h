// A model of an AFS cell with one file server. tests/contract holds it to the real one.
#pragma once

#include <functional>
#include <map>
#include <mutex>
#include <set>
#include <string>
#include <vector>

#include "roamfs/clock.h"
#include "tests/model/volume.h"

namespace roamfs::model {

class ModelRemote;

// Thread-safe. It must outlive its Remotes. Every name is a user; "admin" is an administrator.
class Server {
 public:
  static constexpr const char* kCell = "example.test";
  static constexpr const char* kRootVolume = "root.cell";

  // Starts with an empty kRootVolume. The clock must outlive it.
  explicit Server(Clock& clock);

  // Returns the root, which gives all rights to system:authuser and "rl" to system:anyuser.
  Fid create_volume(const std::string& name);
  Fid root(const std::string& volume = kRootVolume);
  void delete_volume(const std::string& name);
  // Exact, as with `fileserver -spare 0`. By default a real server lets stores go 1 MiB over.
  void set_quota(const std::string& volume, std::uint64_t bytes);
  void set_busy(const std::string& volume, bool busy);
  // Makes or refreshes "<volume>.readonly".
  void release(const std::string& volume);
  // A copy, to look at or to restore. After a restore, versions and FIDs can repeat.
  Volume backup(const std::string& volume = kRootVolume);
  void restore(Volume backup);
  // Forgets all promises, and says so.
  void restart();

  // Shows each volume to `look`, which must not call the server.
  void inspect(const std::function<void(const Volume&)>& look);
  std::uint32_t user_id(const std::string& name);

 private:
  friend class ModelRemote;

  // File 0 stands for the whole volume.
  struct Break {
    ModelRemote* client;
    Fid fid;
  };

  // These need `mutex_`.
  Volume* find(const std::string& name);
  Volume* find(const VolumeId& id);
  User user(const std::string& name);
  void break_volume(const VolumeId& id, std::vector<Break>& breaks);
  // Grants and breaks what `visit` says.
  void settle(ModelRemote& caller, const VolumeId& volume, const Visit& visit,
              std::vector<Break>& breaks);

  // Runs `work` under the lock, and then delivers the breaks that it collected.
  void change(const std::function<void(std::vector<Break>&)>& work);

  Clock& clock_;
  std::mutex mutex_;
  std::map<std::uint64_t, Volume> volumes_;
  std::uint64_t last_number_ = 536870911;
  std::uint64_t last_history_ = 0;
  std::vector<std::string> users_;
  std::vector<ModelRemote*> clients_;
  std::map<ModelRemote*, std::set<Fid>> promises_;
};

}  // namespace roamfs::model
