// Whoever started the daemon: systemd, or a command that waits until the mount is there.
#pragma once

#include <string>
#include <string_view>

#include "roamfs/result.h"
#include "roamfs/unique_fd.h"

namespace roamfs {

// Make it before any thread, and use it from one.
class Supervisor {
 public:
  // Takes NOTIFY_SOCKET out of the environment, so that no child speaks for the daemon.
  Supervisor();

  // Forks. Only the child returns. The parent exits with 0 at `ready`, or as the child does.
  Result<> go_to_background();

  void ready();
  // A line for `systemctl status`.
  void show_status(std::string_view text) const;
  void stopping() const;

 private:
  void notify(std::string_view message) const;

  std::string notify_socket_;
  UniqueFd waiting_parent_;
};

}  // namespace roamfs
