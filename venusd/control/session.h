// One client's request, and the way back to that client.
#pragma once

#include <sys/types.h>

#include <atomic>
#include <chrono>
#include <cstdint>
#include <functional>
#include <mutex>
#include <string>
#include <string_view>
#include <vector>

#include "roamfs/control.pb.h"
#include "roamfs/control_channel.h"
#include "roamfs/file.h"
#include "roamfs/ids.h"
#include "roamfs/printable.h"
#include "roamfs/result.h"

namespace roamfs::control {

// Who connected, as the kernel tells it.
struct Peer {
  Uid uid{};
  pid_t pid = 0;              // 0 if it is outside the daemon's namespace.
  std::vector<gid_t> groups;  // The primary one too.

  bool is_root() const { return uid == Uid::kRoot; }
};

// `report_progress`, `stop` and `stopping` may be called on any thread; the rest only on the one
// that runs the command.
class Session {
 public:
  Session(Channel channel, Peer peer) : channel_(std::move(channel)), peer_(std::move(peer)) {}

  const Peer& peer() const { return peer_; }
  const Request& request() const { return request_; }
  int descriptor() const { return channel_.descriptor(); }

  // Greets the client and reads its request, whose protocol and path are then known to be good.
  Result<> begin(const std::string& mount, std::chrono::milliseconds patience);
  // Sends the last message.
  void end(const Result<>& outcome);

  // These wait for as long as the client does not read, so hold no lock that others need.
  Result<> send(const Reply& reply);
  Result<> send_data(std::string_view bytes);
  // A Part and the file's bytes. Nothing if `file` is null.
  Result<> send_part(Part::Side side, File* file);
  // Asks the client for its input and hands that to `take`, piece by piece. EFBIG above `limit`.
  Result<> receive_all(std::uint64_t limit, const std::function<Result<>(std::string_view)>& take);

  // Never waits: progress that comes too often, or that the client is too slow for, is dropped.
  void report_progress(const Progress& progress);

  // Set once the client has gone or asked to stop, or the daemon is stopping.
  const std::atomic<bool>& stopping() const { return stopping_; }
  void stop() { stopping_ = true; }

 private:
  Channel channel_;
  const Peer peer_;
  Request request_;
  std::atomic<bool> stopping_ = false;

  std::mutex send_mutex_;
  std::chrono::steady_clock::time_point last_progress_;  // Guarded by send_mutex_.
};

}  // namespace roamfs::control
