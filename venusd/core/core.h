// The cache manager without its edges: no threads, sockets or protocol of its own.
#pragma once

#include <chrono>
#include <cstdint>
#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "replay/replayer.h"
#include "roamfs/clock.h"
#include "roamfs/executor.h"
#include "roamfs/remote.h"
#include "roamfs/result.h"
#include "venusd/os/disk.h"

namespace roamfs {

class Cache;
class Connectivity;
class Events;
class Fetcher;
class Modes;
class SysNames;
class Usage;
class Users;
class VnodeOps;

// The outside world. All of it must outlive the Core.
struct Seams {
  Disk& disk;
  Clock& clock;
  Executor& executor;
  Remote& remote;
  replay::LocalOrphanage& local_orphanage;
  Remote* background = nullptr;  // The same servers, for calls that no program waits for.
};

struct CoreOptions {
  std::uint64_t cache_bytes = std::uint64_t{10} << 30;
  std::uint64_t reserve_bytes = 4 << 20;  // Set aside, so that the log can grow on a full disk.
  bool optimise_log = true;
  std::chrono::seconds write_back_age{5};  // How long a change waits for the optimiser.
  std::vector<std::string> sys_names{"amd64_linux26"};
  replay::Options replay;
  // The name of a process, for the stale-read report. May be left empty.
  std::function<std::string(std::uint32_t pid)> program_name;
};

// Thread-safe, as are all its parts.
class Core {
  struct Parts;

 public:
  // Opens the cache, or makes one, and recovers from a crash. Contacts no one.
  static Result<std::unique_ptr<Core>> open(const Seams& seams, const CoreOptions& options);
  explicit Core(std::unique_ptr<Parts> parts);
  // Writes nothing, so it is as good as a crash. A clean stop calls `close` first.
  ~Core();

  Result<> close();

  // Call once a second. It keeps the promise that work survives a power cut after 5 s, and never
  // waits for a server.
  Result<> tick();

  VnodeOps& vnodes();
  Cache& cache();  // Also the Journal.
  Connectivity& connectivity();
  Events& events();
  Fetcher& fetcher();
  Modes& modes();
  SysNames& sys_names();
  Usage& usage();
  Users& users();
  replay::Replayer& replayer();

 private:
  void stop();

  std::unique_ptr<Parts> parts_;
};

}  // namespace roamfs
