// Keeps the right files in the cache, and keeps them fresh.
#pragma once

#include <chrono>
#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "roamfs/clock.h"
#include "roamfs/executor.h"
#include "roamfs/result.h"
#include "venusd/hoard/reports.h"
#include "venusd/hoard/rule.h"
#include "venusd/state/caller.h"

namespace roamfs {

class Core;
class Traffic;

struct HoardOptions {
  std::string mount = "/afs";  // To follow absolute symlinks.
  std::size_t width = 48;      // Fetches in flight at most, for a pin or for read-ahead.
  // How often the rules are walked although no callback was broken.
  std::chrono::seconds walk_interval{600};
  // Read-ahead takes files up to this size. Zero turns it off.
  std::uint64_t read_ahead_file_bytes = 256 << 10;
  Traffic* traffic = nullptr;  // If set, it is told when a program needs a background fetch.
};

// Thread-safe. Each user has rules and misses of their own, and all that is fetched or reported for
// a user is within that user's rights. Paths are below the mount.
class Hoard {
 public:
  // Ends a recording when it is dropped.
  class Recording {
   public:
    virtual ~Recording() = default;
    // A pin for each file, directory and symlink used so far that still exists.
    virtual Result<std::vector<HoardRule>> rules() = 0;
  };

  // Loads the rules and observes the core. Contacts no one. The references must outlive the result,
  // and no call into the core may be under way when it ends.
  static Result<std::unique_ptr<Hoard>> start(Core& core, Clock& clock, Executor& executor,
                                              const HoardOptions& options);
  struct Parts;
  explicit Hoard(std::unique_ptr<Parts> parts);  // For `start`.
  ~Hoard();

  // Call once a second. It starts background work that is due, and never waits for a server.
  void tick();
  // Ends background work and waits for it. Commands under way give EINTR.
  void stop();

  // Stores the rules, each in place of the caller's rule for the same path, and fetches what they
  // cover. If the pins cannot fit it gives ENOSPC, with the sizes, and stores nothing; so does a
  // path that does not exist, with ENOENT. Offline the rules are stored and the gaps reported.
  Result<Coverage> add(const Caller& caller, const std::vector<HoardRule>& rules,
                       const HoardWatch& watch = {});
  // Drops the caller's rules at or below `path`, and returns them. An empty path drops them all.
  // ENOENT if there is none, naming the rule above that covers the path, if one does.
  Result<std::vector<HoardRule>> remove(const Caller& caller, const std::string& path);
  std::vector<HoardRule> rules(const Caller& caller);
  // Fetches what the caller's rules cover, now.
  Result<Coverage> walk(const Caller& caller, const HoardWatch& watch = {});

  // Whether all below `path` is here and sent; with an empty path, all that the caller's rules
  // cover and all of the caller's work. It fetches no file. With `ask_servers` it revalidates
  // first; without, it never waits for a server, which suits the warning at a disconnection.
  Result<Readiness> ready(const Caller& caller, const std::string& path, bool ask_servers = true,
                          const HoardWatch& watch = {});

  // The caller's, or for root everyone's, oldest first. They stay listed once fetched.
  Result<std::vector<Miss>> misses(const Caller& caller);
  Result<> clear_misses(const Caller& caller);

  // Notes what the process `caller.pid` and its descendants use. It must not outlive the Hoard.
  std::unique_ptr<Recording> record(const Caller& caller);

 private:
  std::unique_ptr<Parts> parts_;
};

}  // namespace roamfs
