// The real cache manager on a model disk and a model server.
#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "roamfs/record.h"
#include "tests/model/colleague.h"
#include "tests/model/fake_clock.h"
#include "tests/model/inline_executor.h"
#include "tests/model/laptop/process.h"
#include "tests/model/memory_disk.h"
#include "tests/model/memory_orphanage.h"
#include "tests/model/model_remote.h"
#include "venusd/core/core.h"

namespace roamfs::model {

struct LaptopOptions {
  std::string user = "alice";  // Signed in as Laptop::kUid.
  CoreOptions core{.reserve_bytes = 0};
  std::uint64_t seed = 0;        // For the InlineExecutor.
  Executor* executor = nullptr;  // If set, it is used instead.
};

// As a Process it is a program of its first user. Its own methods are not thread-safe.
class Laptop final : public Process {
 public:
  static constexpr Uid kUid{1000};

  // Starts connected and signed in, or throws. Server and clock must outlive it.
  Laptop(Server& server, FakeClock& clock, LaptopOptions options = {});
  ~Laptop() override;

  Core& core() { return *core_; }
  ModelRemote& remote() { return remote_; }
  MemoryDisk& disk() { return disk_; }
  MemoryOrphanage& orphanage() { return orphanage_; }
  Kernel& kernel() { return kernel_; }
  LaptopOptions& options() { return options_; }  // Changes count from the next start.

  // A program of another local user, who is anonymous until signed in.
  Process as(Uid uid) { return {kernel_, {.uid = uid, .pid = 2}}; }
  Result<> sign_in(Uid uid, const std::string& name);

  Result<> disconnect(bool fetch_only = false);
  Result<replay::Summary> reconnect(bool write_back = false);
  Result<replay::Summary> sync();
  // Moves the clock on, with a tick for each second.
  Result<> wait(std::chrono::seconds time);
  std::vector<Record> log();

  // The daemon dies now: it reaches neither disk nor server any more. Hooks may call this.
  void halt();
  bool halted() const { return disk_.halted(); }
  // Each of these ends the daemon, halted or not, and starts another. Not for hooks.
  Result<> restart();  // A clean stop.
  Result<> kill();
  Result<> cut_power();  // Loses all that was not synced.
  Result<> cut_power(Random& random);
  // The halves of `kill`, for a test that works on the disk in between.
  void stop();
  Result<> start();

 private:
  Server& server_;
  FakeClock& clock_;
  LaptopOptions options_;
  MemoryDisk disk_;
  ModelRemote remote_;
  InlineExecutor executor_;
  MemoryOrphanage orphanage_;
  Kernel kernel_;
  std::unique_ptr<Core> core_;
};

// An empty cell, with alice on a laptop and bob as the colleague.
struct World {
  explicit World(LaptopOptions options = {}) : laptop(server, clock, std::move(options)) {}

  FakeClock clock;
  Server server{clock};
  Colleague colleague{server};
  Laptop laptop;
};

}  // namespace roamfs::model
