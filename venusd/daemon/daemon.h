// All the parts of venusd, put together.
#pragma once

#include <chrono>
#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "roamfs/result.h"
#include "venusd/config/config.h"

namespace roamfs {

// Use it from one thread.
class Daemon {
 public:
  struct Parts;

  // Returns once the mount and the control socket are there. Contacts no one. An error is one line
  // with the cause and the cure. `on_unmounted` is as in FrontendOptions.
  static Result<std::unique_ptr<Daemon>> start(const Config& config,
                                               std::function<void()> on_unmounted);
  explicit Daemon(std::unique_ptr<Parts> parts);
  // Stops, if that was not done.
  ~Daemon();

  // What went wrong at the start without preventing it, a line each.
  const std::vector<std::string>& warnings() const;
  // "serving /afs through fuse, disconnected"
  std::string describe() const;

  // Returns the time until the next call.
  std::chrono::seconds tick();
  // Applies the settings that can change while it runs.
  Result<> reconfigure(const Config& config);
  // Unmounts and makes everything durable. Returns a line that says what is left to send.
  Result<std::string> stop();

 private:
  std::unique_ptr<Parts> parts_;
};

}  // namespace roamfs
