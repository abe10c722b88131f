// Changes the mode, and decides when the log is sent.
#pragma once

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <memory>
#include <mutex>
#include <optional>

#include "replay/replayer.h"
#include "roamfs/remote.h"
#include "roamfs/result.h"
#include "venusd/fetch/context.h"
#include "venusd/state/modes.h"
#include "venusd/vnode/backlog.h"

namespace roamfs {

class Fetcher;

// Thread-safe.
class Connectivity final : public Backlog {
 public:
  // While one exists, servers can be called although the mode is disconnected.
  using Uplink = std::shared_ptr<void>;

  Connectivity(const FetchContext& context, Fetcher& fetcher, replay::Replayer& replayer,
               std::chrono::seconds write_back_age);

  // Takes up the stored mode.
  Result<> start();
  // Ends the background run after the records in flight, and starts no other.
  void stop();
  // Starts a run in the background if one is due.
  void tick();

  Mode mode() const { return context_.modes.chosen(); }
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
  void try_to_send_all(Uid author) override;

 private:
  // While one exists, the log is left to a run that a user waits for.
  class Command {
   public:
    explicit Command(Connectivity& owner);
    Command(const Command&) = delete;
    Command& operator=(const Command&) = delete;
    ~Command();

   private:
    Connectivity& owner_;
  };

  Result<> choose(Mode mode);
  void update_remote();
  Result<replay::Summary> run(const replay::Request& request);
  void run_for_program(const replay::Request& request);
  void run_in_background(bool everything);
  void interrupt_background();

  const FetchContext context_;
  Fetcher& fetcher_;
  replay::Replayer& replayer_;
  const std::chrono::seconds write_back_age_;

  std::mutex choosing_;  // Held while the mode or the remote's switch changes. Taken first.
  int uplinks_ = 0;
  bool remote_enabled_ = false;

  mutable std::mutex mutex_;  // Also taken inside a transaction.
  std::condition_variable background_ended_;
  int commands_ = 0;
  bool in_background_ = false;
  bool stopped_ = false;
  std::atomic<bool> interrupt_ = false;  // Ends the background run.
  std::optional<Duration> due_;          // When the next one starts.
  std::optional<Duration> owed_since_;   // Since when changes have waited for a run of everything.
  Duration retry_after_{0};
};

}  // namespace roamfs
