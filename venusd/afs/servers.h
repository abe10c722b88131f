// Which servers answer, and the turn-taking for calls to them.
//
// A server is silent when nothing at all has come from it for the time-out, though a call was
// waiting and it was pinged several times. So a slow link or a slow call is never taken for a dead
// server. While one server keeps a call waiting, the others of its cell are pinged too: if the
// network is gone, they are all found silent in the same one time-out.
#pragma once

#include <condition_variable>
#include <cstdint>
#include <functional>
#include <map>
#include <mutex>
#include <optional>
#include <set>
#include <span>
#include <thread>
#include <vector>

#include "venusd/afs/afs_remote.h"
#include "venusd/afs/call_limit.h"
#include "venusd/afs/connection_pool.h"

namespace roamfs {

struct CallRequest {
  Endpoint server;
  SharedToken token;
  std::uint64_t bytes = 0;  // How much data it is to move.
  bool is_probe = false;    // It is made even to a silent server, and success brings that back.
};

struct CallResult {
  std::int32_t code = 0;
  bool authenticated = false;  // The server may have accepted the token before the call ended.
  bool doubtful = false;       // A denial that a new connection might not get.
};

// Returns an AFS or Rx code.
using CallBody = std::function<std::int32_t(rx_connection*)>;

// Thread-safe. It works the gate of the Rx port.
class Servers {
 public:
  // `options` and `clock` must outlive it. `changed` is called, perhaps with a lock held, when a
  // server goes or comes back, or wants a probe.
  Servers(const AfsOptions& options, Clock& clock, std::function<void()> changed);
  ~Servers();

  // Servers must be added before they are called.
  void add(const std::string& cell, Service service, std::span<const Endpoint> endpoints);

  // Runs `body` when it is the call's turn. Absent if nothing was sent, because we are offline or
  // the server is silent.
  std::optional<CallResult> call(const CallRequest& request, const CallBody& body);
  // Waits, and returns false as soon as we are offline.
  bool pause(Duration duration);

  void set_enabled(bool enabled);
  // Without `link`, that is as it was.
  void network_changed(std::optional<bool> link);
  bool enabled();
  bool link_up();
  bool online();
  // True if there is a link and one of them is not known to be silent.
  bool any_up(std::span<const Endpoint> endpoints);
  // The servers that have been silent, however briefly, since the last time this was asked.
  std::set<Endpoint> take_lost();

  struct Upkeep {
    std::vector<std::pair<Endpoint, Service>> to_probe;
    Duration next{0};  // How long until there is more to do.
  };
  // Sends the keep-alives that are due and closes old connections.
  Upkeep upkeep();
  // For trouble that no server's state shows, such as a cell that DNS cannot find.
  void ask_for_upkeep() const { changed_(); }

  void note_callback(const Endpoint& server);
  std::map<Endpoint, std::pair<Service, ServerReport>> reports();

 private:
  struct Server {
    Endpoint endpoint;
    std::string cell;
    Service service;
    ConnectionPool pool;
    CallLimit limit;
    bool down = false;
    bool suspect = false;  // It is being pinged, though no call waits for it.
    int silent_ticks = 0;
    std::optional<std::uint32_t> source;  // Our address, for a server that has been called.
    bool keepalive_unanswered = false;
    Duration next_keepalive{0};
    Duration next_probe{0};  // These three count time in suspend.
    Duration probe_delay{0};
    std::optional<Timestamp> last_callback;
    Duration next_doubt{0};  // Until then, denials on new connections are believed.

    bool is_watched() const { return suspect || limit.in_flight() > 0; }
    bool holds_promises() const { return service == Service::kFile && source && !down; }
  };

  // These need `mutex_`.
  void conclude(Server& server, const CallRequest& request, std::int32_t code);
  void mark_down(Server& server);
  void start_afresh(Server& server);
  void tick();

  void heard(const Endpoint& endpoint);
  void watch();

  const AfsOptions& options_;
  Clock& clock_;
  const std::function<void()> changed_;

  std::mutex mutex_;  // Guards all below.
  std::condition_variable turn_;
  std::condition_variable watcher_wake_;
  std::map<Endpoint, Server> servers_;
  std::set<Endpoint> lost_;
  bool enabled_ = false;
  bool link_up_ = true;
  bool watcher_asleep_ = false;
  bool stopping_ = false;
  std::thread watcher_;
};

}  // namespace roamfs
