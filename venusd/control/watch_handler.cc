#include <poll.h>
#include <sys/eventfd.h>

#include <array>
#include <mutex>
#include <vector>

#include "replay/report.h"
#include "venusd/cache/cache.h"
#include "venusd/control/handlers.h"
#include "venusd/control/pending.h"
#include "venusd/control/translate.h"
#include "venusd/core/connectivity.h"
#include "venusd/core/core.h"
#include "venusd/state/events.h"

namespace roamfs::control {
namespace {

using CoreEvent = roamfs::Event;

// Stands between the core, which must not wait, and a client that may never read. Thread-safe.
class Mailbox {
 public:
  struct Batch {
    std::vector<CoreEvent> events;
    bool overflowed = false;
  };

  explicit Mailbox(UniqueFd bell) : bell_(std::move(bell)) {}

  void put(const CoreEvent& event) {
    const std::scoped_lock lock(mutex_);
    if (batch_.events.size() < kCapacity) {
      batch_.events.push_back(event);
    } else {
      batch_.overflowed = true;
    }
    ::eventfd_write(bell_.get(), 1);
  }

  // Sleeps until there is something. Gives nothing once the client has hung up.
  std::optional<Batch> take(const Session& session) {
    std::array<pollfd, 2> watched = {{{bell_.get(), POLLIN}, {session.descriptor(), POLLRDHUP}}};
    ::poll(watched.data(), watched.size(), -1);
    if (watched[1].revents != 0) return std::nullopt;
    const std::scoped_lock lock(mutex_);
    eventfd_t rings = 0;
    ::eventfd_read(bell_.get(), &rings);
    return std::exchange(batch_, {});
  }

 private:
  static constexpr std::size_t kCapacity = 1024;

  const UniqueFd bell_;
  std::mutex mutex_;
  Batch batch_;
};

Event::Type event_type(CoreEvent::Type type) {
  switch (type) {
    case CoreEvent::Type::kMode:
      return Event::EVENT_MODE;
    case CoreEvent::Type::kServerLost:
      return Event::EVENT_SERVER_LOST;
    case CoreEvent::Type::kServerBack:
      return Event::EVENT_SERVER_BACK;
    case CoreEvent::Type::kReplayFinished:
      return Event::EVENT_REPLAY_FINISHED;
    case CoreEvent::Type::kConflict:
      return Event::EVENT_CONFLICT;
    case CoreEvent::Type::kTokenNeeded:
      return Event::EVENT_TOKEN_NEEDED;
    case CoreEvent::Type::kFault:
      return Event::EVENT_FAULT;
  }
  return Event::EVENT_UNKNOWN;
}

Result<> send_event(const Call& call, Event::Type type, const std::string& subject,
                    const std::string& text, bool initial = false) {
  Reply reply;
  Event& event = *reply.mutable_event();
  event.set_type(type);
  event.set_time(wire(call.services.clock.now()));
  event.set_subject(subject);
  event.set_text(printable(text));
  event.set_initial(initial);
  return call.session.send(reply);
}

Result<> send_conflict(const Call& call, const report::Conflict& conflict, bool initial) {
  const Conflict shown = wire(call, conflict);
  return send_event(call, Event::EVENT_CONFLICT, shown.path(), shown.text(), initial);
}

Result<> send_present_state(const Call& call) {
  const std::string mode(mode_name(call.core().connectivity().mode()));
  Result<> sent = send_event(call, Event::EVENT_MODE, mode, "The mode is " + mode + ".", true);
  const auto conflicts = open_conflicts(call, Target{});
  if (!conflicts) return conflicts.error();
  for (const report::Conflict& conflict : *conflicts) {
    if (sent) sent = send_conflict(call, conflict, true);
  }
  return sent;
}

Result<> pass_on(const Call& call, const CoreEvent& event) {
  if (event.type != CoreEvent::Type::kConflict) {
    return send_event(call, event_type(event.type), event.subject, event.text);
  }
  std::optional<report::Conflict> conflict;
  auto read = call.core().cache().transact(
      [&](Ledger& ledger) { conflict = replay::find_conflict(ledger, event.subject); });
  if (!read || !conflict || !call.may_see(Uid{conflict->uid()})) return read;
  return send_conflict(call, *conflict, false);
}

}  // namespace

Result<> serve_watch(const Call& call) {
  UniqueFd bell(::eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK));
  if (!bell) return last_system_error("cannot watch");
  Mailbox mailbox(std::move(bell));
  const auto subscription = call.core().events().subscribe([&](const CoreEvent& event) {
    if (!event.user || call.may_see(*event.user)) mailbox.put(event);
  });

  Result<> sent = send_present_state(call);
  while (sent) {
    const auto batch = mailbox.take(call.session);
    if (!batch) break;
    for (const CoreEvent& event : batch->events) {
      if (sent) sent = pass_on(call, event);
    }
    if (sent && batch->overflowed) {
      sent = send_event(call, Event::EVENT_OVERFLOW, "", "Events were missed. Next: afs status");
    }
  }
  return sent;
}

}  // namespace roamfs::control
