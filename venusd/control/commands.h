// Carries out the requests of the control protocol.
#pragma once

#include <sys/types.h>

#include <optional>
#include <string>

#include "roamfs/result.h"

namespace roamfs {

class AfsRemote;
class Clock;
class Core;
class Disk;
class Hoard;
class Logins;

namespace control {

class Session;
class Vouchers;

// What only the daemon's start-up knows.
struct DaemonFacts {
  std::string mount;  // Absolute, without symlinks.
  std::string config_dir;
  std::string frontend;       // "kmod" or "fuse".
  std::string frontend_note;  // Why the module is not in use, if it was tried.
  // Beside root, its members may change the mode and the cache's size.
  std::optional<gid_t> admin_group;
};

// All of it must outlive the Server.
struct Services {
  Core& core;
  AfsRemote& remote;
  Logins& logins;
  Hoard& hoard;
  Disk& disk;
  Clock& clock;
  DaemonFacts facts;
  Vouchers* vouchers = nullptr;  // Null where the front end knows no PAGs.
};

// What a Server's Handler calls. Thread-safe.
Result<> serve_request(const Services& services, Session& session);

}  // namespace control
}  // namespace roamfs
