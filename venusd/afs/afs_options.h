// The settings of the AFS back end.
#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <string>

#include "roamfs/clock.h"

namespace roamfs {

struct AfsOptions {
  // Holds ThisCell, CellServDB and CellAlias. Each may be missing.
  std::string config_dir = "/etc/openafs";
  // A private folder that a reboot empties; it is made if need be. Empty: tokens stay in memory.
  std::string token_dir;
  bool use_dns = true;
  bool encrypt = true;
  // The UDP port for calls and callbacks. If it is zero or taken, any free port serves.
  std::uint16_t port = 7001;
  // The longest that a call waits for a server that sends nothing at all.
  Duration server_timeout = std::chrono::seconds(5);
  // How often a silent server is tried again.
  Duration probe_interval = std::chrono::seconds(10);
  // How often a packet goes to each file server in use, to hold a NAT's mapping open.
  Duration keepalive_interval = std::chrono::seconds(20);
  // The longest that a call waits for a volume that is moving or being released.
  Duration busy_timeout = std::chrono::seconds(20);
  // The most calls in flight to one server.
  std::size_t max_calls = 64;
};

}  // namespace roamfs
