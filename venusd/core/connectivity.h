// Changes the mode, and decides when the log is sent.
#pragma once

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <memory>
#include <mutex>

#include "replay/replayer.h"
#include "roamfs/remote.h"
#include "roamfs/result.h"
#include "venusd/state/modes.h"
#include "venusd/vnode/backlog.h"

namespace roamfs {

class Cache;
class Events;
struct Seams;

// Thread-safe.
class Connectivity final : public Backlog {
 public:
  // While one exists, servers can be called although the mode is disconnected.
  using Uplink = std::shared_ptr<void>;

  Connectivity(const Seams& seams, Cache& cache, Modes& modes, Events& events,
               replay::Replayer& replayer, std::chrono::seconds write_back_age);

  // Takes up the stored mode.
  Result<> start();
  // Ends the run in progress after the records in flight, and starts no other in the background.
  void stop();
  // Starts a run in the background if one is due.
  void tick();

  Mode mode() const { return modes_.chosen(); }
  // When these return, the mode survives a power cut.
  Result<> disconnect(bool fetch_only);
  // Goes online and sends the log. A dry run, or a run that `request.stop` ends, leaves the mode
  // as it was.
  Result<replay::Summary> reconnect(bool write_back, const replay::Request& request);
  // Sends the log, in any mode, and stays in it.
  Result<replay::Summary> sync(const replay::Request& request);
  // For a command that the user expects to reach a server, such as a login.
  [[nodiscard]] Uplink uplink();
  bool replaying() const;

  void send_soon() override;
  void try_to_send(ObjectId object) override;

 private:
  class Turn;

  Result<> choose(Mode mode);
  void update_remote();
  Result<replay::Summary> run(replay::Request request);
  void run_in_background();
  void announce(const replay::Summary& summary);

  Remote& remote_;
  Remote* const background_;
  Clock& clock_;
  Executor& executor_;
  Cache& cache_;
  Modes& modes_;
  Events& events_;
  replay::Replayer& replayer_;
  const std::chrono::seconds write_back_age_;

  std::mutex choosing_;  // Held while the mode or the remote's switch changes. Taken first.
  int uplinks_ = 0;
  bool remote_enabled_ = false;

  mutable std::mutex mutex_;
  std::condition_variable turn_ended_;
  bool running_ = false;
  bool in_background_ = false;
  int waiting_ = 0;  // Commands that want a turn.
  bool stopped_ = false;
  std::atomic<bool> interrupt_ = false;  // Ends the run in progress.
  std::optional<Duration> due_;          // When the next background run starts.
  std::optional<Duration> owed_since_;   // Since when changes have waited for a whole run.
  Duration retry_after_{0};
};

}  // namespace roamfs
