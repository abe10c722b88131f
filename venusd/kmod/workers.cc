#include "venusd/kmod/workers.h"

#include <pthread.h>

#include "venusd/os/logging.h"

namespace roamfs::kmod {
namespace {

constexpr std::size_t kMostBusy = 128;

bool is_ping(const Incoming& message) {
  return from_bytes<roamfs_request>(message.bytes(ROAMFS_ATTR_REQUEST)).op == ROAMFS_OP_PING;
}

}  // namespace

Workers::Workers(Channel& channel, const Dispatcher& dispatcher)
    : channel_(channel), dispatcher_(dispatcher) {
  const std::lock_guard lock(mutex_);
  start_listener();
}

Workers::~Workers() {
  {
    const std::lock_guard lock(mutex_);
    stopping_ = true;
  }
  // Each thread passes it on.
  channel_.interrupt();
  for (std::thread& thread : threads_) thread.join();
}

void Workers::start_listener() {
  threads_.emplace_back([this] { listen(); });
}

void Workers::listen() {
  ::pthread_setname_np(::pthread_self(), "venusd-kmod");
  for (;;) {
    Result<Incoming> message = channel_.receive();
    if (message.code() == ECANCELED) return channel_.interrupt();
    if (!message) {
      log_error("{}", message.error().describe());
    } else if (const std::optional<int> code = message->refusal()) {
      log_error("the roamfs module refused a message: {}", Error{*code}.describe());
    } else if (is_ping(*message)) {
      serve(*message);
    } else if (message->command() == ROAMFS_CMD_REQUEST && admit(*message)) {
      serve(*message);
      serve_backlog();
    }
  }
}

// Whether this thread is to serve the message. If not, the backlog has taken it.
bool Workers::admit(Incoming& message) {
  const std::lock_guard lock(mutex_);
  if (busy_ == kMostBusy) {
    backlog_.push_back(std::move(message));
    return false;
  }
  if (++busy_ == threads_.size() && !stopping_) start_listener();
  return true;
}

void Workers::serve(const Incoming& message) {
  if (const std::optional<Reply> reply = dispatcher_.answer(message)) {
    channel_.send(reply->message());
  }
}

void Workers::serve_backlog() {
  std::unique_lock lock(mutex_);
  while (!backlog_.empty()) {
    const Incoming message = std::move(backlog_.front());
    backlog_.pop_front();
    lock.unlock();
    serve(message);
    lock.lock();
  }
  --busy_;
}

}  // namespace roamfs::kmod
