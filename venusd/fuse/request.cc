#include "venusd/fuse/request.h"

#include "venusd/fuse/process.h"
#include "venusd/os/logging.h"

namespace roamfs::fuse {
namespace {

constexpr auto kKillCheckInterval = std::chrono::milliseconds(100);

Caller caller_of(fuse_req_t handle) {
  const fuse_ctx& context = *fuse_req_ctx(handle);
  return {.uid = Uid{context.uid}, .pid = process_of(static_cast<std::uint32_t>(context.pid))};
}

}  // namespace

KillWatch::~KillWatch() {
  {
    const std::lock_guard lock(mutex_);
    stopping_ = true;
  }
  wake_.notify_one();
  thread_.join();
}

void KillWatch::add(Request& request) {
  const std::lock_guard lock(mutex_);
  watched_.insert(&request);
  wake_.notify_one();
}

void KillWatch::remove(Request& request) {
  const std::lock_guard answering(answering_);
  const std::lock_guard lock(mutex_);
  watched_.erase(&request);
}

void KillWatch::answer_for_the_dying() {
  const std::lock_guard answering(answering_);
  std::unique_lock lock(mutex_);
  for (Request* request : std::set(watched_)) {
    if (!is_being_killed(request->thread())) continue;
    watched_.erase(request);
    lock.unlock();
    request->fail({EINTR});
    lock.lock();
  }
}

void KillWatch::run() {
  for (;;) {
    answer_for_the_dying();
    std::unique_lock lock(mutex_);
    if (stopping_) return;
    if (watched_.empty()) {
      wake_.wait(lock);
    } else {
      wake_.wait_for(lock, kKillCheckInterval);
    }
  }
}

Request::Request(fuse_req_t handle, KillWatch& watch)
    : watch_(watch),
      thread_(fuse_req_ctx(handle)->pid),
      caller_(caller_of(handle)),
      handle_(handle) {
  const auto on_interrupt = [](fuse_req_t /*handle*/, void* data) {
    auto& self = *static_cast<Request*>(data);
    if (!self.interrupted_.exchange(true)) self.watch_.add(self);
  };
  fuse_req_interrupt_func(handle, on_interrupt, this);
}

Request::~Request() {
  if (interrupted_) watch_.remove(*this);
}

bool Request::reply(const std::function<int(fuse_req_t)>& send) {
  fuse_req_t handle = handle_.exchange(nullptr);
  if (handle == nullptr) return false;
  fuse_req_interrupt_func(handle, nullptr, nullptr);  // Waits for the callback, if it is running.
  return send(handle) == 0;
}

void Request::fail(const Error& error) {
  if (error.code == EIO && !error.message.empty()) log_warning("{}", error.message);
  // After one ENOSYS the kernel would never send that kind of request again.
  const int code = error.code == ENOSYS ? EOPNOTSUPP : error.code;
  reply([&](fuse_req_t handle) { return fuse_reply_err(handle, code); });
}

void Request::finish(const Result<>& outcome) { fail(outcome ? Error{0} : outcome.error()); }

}  // namespace roamfs::fuse
