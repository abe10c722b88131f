// The thread that looks after servers while no one is calling them.
#pragma once

#include <atomic>
#include <thread>
#include <vector>

#include "roamfs/executor.h"
#include "roamfs/unique_fd.h"
#include "venusd/afs/volumes.h"

namespace roamfs {

// A wait that another thread can end, and that counts time in suspend. Thread-safe.
class Alarm {
 public:
  static Result<Alarm> make();

  // Ends the wait that is under way, or else the next.
  void ring() const;
  void wait(Duration longest) const;

 private:
  Alarm(UniqueFd timer, UniqueFd bell) : timer_(std::move(timer)), bell_(std::move(bell)) {}

  UniqueFd timer_;
  UniqueFd bell_;
};

// Tries silent servers again, keeps NAT mappings open, and has the news published. Thread-safe.
class Prober {
 public:
  // All must outlive it. Ringing `alarm` makes it look for work.
  Prober(const Transport& transport, Volumes& volumes, const Alarm& alarm, Clock& clock,
         Executor& executor);
  // Disable the servers first, or it may wait for a probe.
  ~Prober();

  // Asks every known server now.
  std::vector<ServerCheck> check_all();

 private:
  ServerCheck probe(const Endpoint& server, Service service);
  void run();

  const Transport& transport_;
  Volumes& volumes_;
  const Alarm& alarm_;
  Clock& clock_;
  Executor& executor_;
  std::atomic<bool> stopping_ = false;
  std::thread thread_;
};

}  // namespace roamfs
