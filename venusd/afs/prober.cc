#include "venusd/afs/prober.h"

#include <poll.h>
#include <sys/eventfd.h>
#include <sys/timerfd.h>

#include <array>

#include "venusd/afs/openafs.h"

namespace roamfs {
namespace {

constexpr std::size_t kProbesAtOnce = 32;

// It grows by the length of each suspend.
Duration time_asleep(Clock& clock) {
  return clock.uptime() -
         std::chrono::floor<Duration>(std::chrono::steady_clock::now().time_since_epoch());
}

}  // namespace

Result<Alarm> Alarm::make() {
  UniqueFd timer(::timerfd_create(CLOCK_BOOTTIME, TFD_CLOEXEC));
  UniqueFd bell(::eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK));
  if (!timer || !bell) return last_system_error("cannot make a timer");
  return Alarm(std::move(timer), std::move(bell));
}

void Alarm::ring() const { ::eventfd_write(bell_.get(), 1); }

void Alarm::wait(Duration longest) const {
  // One nanosecond more, for zero would stop the timer.
  const itimerspec when{.it_value = {longest.count() / 1000, longest.count() % 1000 * 1000000 + 1}};
  ::timerfd_settime(timer_.get(), 0, &when, nullptr);
  std::array<pollfd, 2> either{{{timer_.get(), POLLIN}, {bell_.get(), POLLIN}}};
  ::poll(either.data(), either.size(), -1);
  eventfd_t rings = 0;
  ::eventfd_read(bell_.get(), &rings);
}

Prober::Prober(const Transport& transport, Volumes& volumes, const Alarm& alarm, Clock& clock,
               Executor& executor)
    : transport_(transport),
      volumes_(volumes),
      alarm_(alarm),
      clock_(clock),
      executor_(executor),
      thread_([this] { run(); }) {}

Prober::~Prober() {
  stopping_ = true;
  alarm_.ring();
  thread_.join();
}

ServerCheck Prober::probe(const Endpoint& server, Service service) {
  ServerCheck check;
  const auto body = [&](rx_connection* rx) {
    if (service == Service::kLocation) {
      transport_.counters.count("VL.ProbeServer");
      return VL_ProbeServer(rx);
    }
    if (service == Service::kProtection) {
      transport_.counters.count("PR.NameToID");
      namelist none{};
      Decoded<idlist, xdr_idlist> ids;
      return PR_NameToID(rx, &none, ids.out());
    }
    transport_.counters.count("GetTime");
    afs_uint32 seconds = 0;
    afs_uint32 microseconds = 0;
    const int code = RXAFS_GetTime(rx, &seconds, &microseconds);
    if (code == 0) check.clock = Timestamp(std::chrono::seconds(seconds));
    return code;
  };
  const Duration began = clock_.uptime();
  const auto sent = transport_.servers.call({.server = server, .is_probe = true}, body);
  if (sent && sent->code == 0) check.round_trip = clock_.uptime() - began;
  volumes_.publish();
  return check;
}

std::vector<ServerCheck> Prober::check_all() {
  const auto before = transport_.servers.reports();
  const std::vector servers(before.begin(), before.end());
  std::vector<ServerCheck> checks(servers.size());
  executor_.for_each(servers.size(), kProbesAtOnce, [&](std::size_t index) {
    const auto& [endpoint, known] = servers[index];
    checks[index] = probe(endpoint, known.first);
    checks[index].server = transport_.servers.reports().at(endpoint).second;
  });
  return checks;
}

void Prober::run() {
  Servers& servers = transport_.servers;
  Duration asleep = time_asleep(clock_);
  Duration next_relocation{0};
  while (!stopping_) {
    // Servers could not call us during a suspend, and we may have woken somewhere else.
    const Duration asleep_before = std::exchange(asleep, time_asleep(clock_));
    if (asleep - asleep_before > std::chrono::seconds(1)) servers.network_changed(std::nullopt);

    volumes_.publish();
    const Servers::Upkeep work = servers.upkeep();
    Duration wake = clock_.uptime() + work.next;
    executor_.for_each(work.to_probe.size(), kProbesAtOnce, [&](std::size_t index) {
      probe(work.to_probe[index].first, work.to_probe[index].second);
    });
    if (clock_.uptime() >= next_relocation && servers.online() && volumes_.relocate_unreachable()) {
      volumes_.publish();
      next_relocation = clock_.uptime() + transport_.options.probe_interval;
    }
    const Duration now = clock_.uptime();
    if (next_relocation > now) wake = std::min(wake, next_relocation);
    alarm_.wait(std::max(wake - now, Duration(0)));
  }
}

}  // namespace roamfs
