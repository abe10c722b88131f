// The threads that serve the module.
#pragma once

#include <deque>
#include <mutex>
#include <thread>
#include <vector>

#include "venusd/kmod/channel.h"
#include "venusd/kmod/dispatcher.h"

namespace roamfs::kmod {

// Each thread reads the channel itself, so that a request costs one switch of threads. One is
// always listening, however many wait for servers. The channel and the dispatcher must outlive it.
class Workers {
 public:
  Workers(Channel& channel, const Dispatcher& dispatcher);
  // Waits for the requests under way.
  ~Workers();

 private:
  void listen();
  void start_listener();  // With `mutex_` held.
  bool admit(Incoming& message);
  void serve(const Incoming& message);
  void serve_backlog();

  Channel& channel_;
  const Dispatcher& dispatcher_;

  std::mutex mutex_;  // Guards the rest.
  std::vector<std::thread> threads_;
  std::size_t busy_ = 0;
  std::deque<Incoming> backlog_;  // What came while all threads but the listener were busy.
  bool stopping_ = false;
};

}  // namespace roamfs::kmod
