// Where the volumes in use are, and telling the observer what becomes of them.
#pragma once

#include <map>
#include <memory>
#include <mutex>
#include <shared_mutex>
#include <string>
#include <vector>

#include "roamfs/remote.h"
#include "venusd/afs/callback_service.h"
#include "venusd/afs/cells.h"
#include "venusd/afs/location_client.h"

namespace roamfs {

// Thread-safe. Locations are not saved: a volume's number is enough to look it up again.
class Volumes final : public CallbackHandler {
 public:
  using Location = std::shared_ptr<const VolumeLocation>;

  // Both must outlive it.
  Volumes(const Transport& transport, Cells& cells)
      : servers_(transport.servers), cells_(cells), client_(transport) {}

  Result<VolumeInfo> resolve_mount(const VolumeInfo* from, const std::string& text);
  // Asks the cell if the location is unknown, in doubt, or still `wrong`. If the cell is silent,
  // the old one is given.
  Result<Location> locate(const VolumeId& id, const Location& wrong = nullptr);
  void forget_locations();

  // Contacts no one, and does not consider whether we are enabled.
  bool reachable(const VolumeId& id);
  // Looks up the volumes that cannot be reached, for they may have moved. False if there are none.
  bool relocate_unreachable();

  void set_observer(RemoteObserver* observer);
  // Tells the observer about servers that have gone or come back since the last time.
  void publish();

  void called_by(const Endpoint& server) override;
  void promise_broken(const Endpoint& server, std::uint32_t volume, std::uint64_t file) override;
  void all_promises_broken(const Endpoint& server) override;

 private:
  struct Volume {
    std::mutex looking_up;  // So that many calls make one look-up. Taken before `mutex_`.
    Location location;
    bool doubtful = false;
    bool reported_reachable = true;

    bool is_on(const Endpoint& server) const;
  };

  Result<VolumeGroup> look_up(const std::string& cell_name, const std::string& name);
  // These need `mutex_`.
  void move(const VolumeId& id, Volume& volume, VolumeLocation location);
  bool can_reach(const VolumeId& id, const Volume& volume);

  Servers& servers_;
  Cells& cells_;
  LocationClient client_;

  std::mutex publishing_;  // Keeps the news in order. Taken first.
  std::shared_mutex observer_mutex_;
  RemoteObserver* observer_ = nullptr;

  std::mutex mutex_;                    // Guards all below, and is taken before that of Servers.
  std::map<VolumeId, Volume> volumes_;  // None is ever erased.
  std::set<VolumeId> voided_;           // To be in the next news, reachable or not.
};

}  // namespace roamfs
