// One request from the kernel, and the promise that its caller can be killed.
#pragma once

#include <fuse_lowlevel.h>

#include <atomic>
#include <condition_variable>
#include <functional>
#include <mutex>
#include <set>
#include <thread>

#include "venusd/vnode/vnode_ops.h"

namespace roamfs::fuse {

class Request;

// Once the daemon has read a request, not even SIGKILL ends its caller's wait. The kernel reports
// the first signal of any kind; EINTR for each would break programs that expect a disk's behaviour,
// so this watches the caller from then on, and answers for it if it is dying. Thread-safe.
class KillWatch {
 public:
  KillWatch() : thread_([this] { run(); }) {}
  ~KillWatch();

  void add(Request& request);
  void remove(Request& request);

 private:
  void run();
  void answer_for_the_dying();

  // Keeps watched requests alive. It is not `mutex_`, since a reply takes libfuse's lock of the
  // request, under which add() is called.
  std::mutex answering_;
  std::mutex mutex_;  // Guards all below.
  std::condition_variable wake_;
  std::set<Request*> watched_;
  bool stopping_ = false;
  std::thread thread_;
};

// Lives on the stack of the thread that serves it. Only the first reply counts.
class Request {
 public:
  Request(fuse_req_t handle, KillWatch& watch);
  ~Request();

  const Caller& caller() const { return caller_; }
  // The id of the calling thread, of which Caller::pid is the process.
  std::uint32_t thread() const { return thread_; }
  // True once the caller has had a signal.
  bool interrupted() const { return interrupted_; }

  // `send` calls one fuse_reply function. False if the reply did not reach the caller.
  bool reply(const std::function<int(fuse_req_t)>& send);
  void fail(const Error& error);
  void finish(const Result<>& outcome);

 private:
  KillWatch& watch_;
  const std::uint32_t thread_;
  const Caller caller_;
  std::atomic<fuse_req_t> handle_;  // Null once someone has taken the duty to reply.
  std::atomic<bool> interrupted_ = false;
};

}  // namespace roamfs::fuse
