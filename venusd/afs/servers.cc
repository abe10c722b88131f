#include "venusd/afs/servers.h"

#include <algorithm>

#include "venusd/afs/afs_errors.h"
#include "venusd/afs/rx_port.h"
#include "venusd/os/logging.h"

namespace roamfs {
namespace {

// Silence is counted in ticks, not read off a clock, so that a stall of our own is not held
// against a server.
constexpr int kTicksPerTimeout = 10;
constexpr int kPingTick = 2;
constexpr int kSuspectOthersTick = 3;
constexpr int kSilentTick = 9;

constexpr Duration kFirstProbeDelay = std::chrono::seconds(1);
// A call makes a file server deliver the breaks that it could not, and reset us if it restarted.
constexpr Duration kCatchUpInterval = std::chrono::minutes(1);
constexpr Duration kDoubtInterval = std::chrono::seconds(10);

Duration steady_now() {
  return std::chrono::floor<Duration>(std::chrono::steady_clock::now().time_since_epoch());
}

}  // namespace

Servers::Servers(const AfsOptions& options, Clock& clock, std::function<void()> changed)
    : options_(options),
      clock_(clock),
      changed_(std::move(changed)),
      watcher_([this] { watch(); }) {
  rx_port::set_listener([this](const Endpoint& endpoint) { heard(endpoint); });
}

Servers::~Servers() {
  rx_port::set_listener(nullptr);
  {
    const std::scoped_lock lock(mutex_);
    stopping_ = true;
  }
  watcher_wake_.notify_one();
  watcher_.join();
}

void Servers::add(const std::string& cell, Service service, std::span<const Endpoint> endpoints) {
  const std::scoped_lock lock(mutex_);
  for (const Endpoint& endpoint : endpoints) {
    if (servers_.contains(endpoint)) continue;
    servers_.emplace(endpoint,
                     Server{endpoint, cell, service, ConnectionPool(endpoint, service, options_),
                            CallLimit(options_.max_calls)});
  }
}

std::optional<CallResult> Servers::call(const CallRequest& request, const CallBody& body) {
  std::unique_lock lock(mutex_);
  Server& server = servers_.at(request.server);
  ConnectionPool::Connection* connection = nullptr;
  for (;; turn_.wait_for(lock, ConnectionPool::kHandshake)) {
    if (!enabled_ || !link_up_ || (server.down && !request.is_probe)) return std::nullopt;
    if (!server.limit.admits(request.bytes)) continue;
    connection = server.pool.take(request.token, steady_now());
    if (connection != nullptr) break;
  }
  if (!server.source || !connection->proven) {
    const bool first = !server.source;
    server.source = rx_port::source_address(server.endpoint);
    if (!server.source) {
      ConnectionPool::give_back(*connection, steady_now());
      mark_down(server);
      return std::nullopt;
    }
    if (first && !server.down) {
      server.next_keepalive = clock_.uptime() + options_.keepalive_interval;
      server.next_probe = clock_.uptime() + kCatchUpInterval;
      changed_();
    }
  }
  if (!server.is_watched()) server.silent_ticks = 0;
  server.limit.begin(request.bytes);
  if (watcher_asleep_) watcher_wake_.notify_one();
  const Duration began = steady_now();

  lock.unlock();
  const std::int32_t code = body(connection->rx.get());
  lock.lock();

  const Duration now = steady_now();
  const Verdict verdict = verdict_of(code);
  CallResult result{code, connection->proven || now - began > ConnectionPool::kHandshake};
  const bool was_retired = connection->retired;
  // A file server keeps a connection's groups from when it opened, and denies the calls in
  // progress everything if it drops its record of this machine, as it may after a reboot.
  if (request.token && verdict == Verdict::kAnswer && error_of(code).code == EACCES) {
    if (now >= server.next_doubt) {
      server.next_doubt = now + kDoubtInterval;
      server.pool.retire_all();
    }
    result.doubtful = connection->retired;
  }
  if (verdict == Verdict::kDone || verdict == Verdict::kAnswer || verdict == Verdict::kElsewhere) {
    connection->proven = true;
  } else if (verdict != Verdict::kBusy) {
    connection->retired = true;
  }
  ConnectionPool::give_back(*connection, now);
  server.limit.end(request.bytes, began, now, verdict == Verdict::kBusy);
  // What happened on a connection that was given up says nothing about the server now.
  if (!was_retired) conclude(server, request, code);
  turn_.notify_all();
  return result;
}

void Servers::conclude(Server& server, const CallRequest& request, std::int32_t code) {
  if (verdict_of(code) == Verdict::kSilent) {
    mark_down(server);
  } else if (request.is_probe && code == 0) {
    server.next_probe = clock_.uptime() + kCatchUpInterval;
    if (!std::exchange(server.down, false)) return;
    log_info("server {}:{} of {} answers again", server.endpoint.address(), server.endpoint.port,
             server.cell);
    changed_();
  }
}

void Servers::mark_down(Server& server) {
  server.pool.abort_all();
  server.suspect = false;
  if (std::exchange(server.down, true)) return;
  log_warning("server {}:{} of {} does not answer", server.endpoint.address(), server.endpoint.port,
              server.cell);
  server.probe_delay = std::min(kFirstProbeDelay, options_.probe_interval);
  server.next_probe = clock_.uptime() + server.probe_delay;
  lost_.insert(server.endpoint);
  turn_.notify_all();
  changed_();
}

bool Servers::pause(Duration duration) {
  std::unique_lock lock(mutex_);
  return !turn_.wait_for(lock, duration, [&] { return !enabled_ || !link_up_; });
}

void Servers::start_afresh(Server& server) {
  server.pool.abort_all();
  server.down = false;
  server.suspect = false;
  server.keepalive_unanswered = false;
  server.source.reset();
}

void Servers::set_enabled(bool enabled) {
  const std::scoped_lock lock(mutex_);
  for (auto& [endpoint, server] : servers_) {
    if (enabled) server.down = false;
    if (enabled || !enabled_) continue;
    // Otherwise a colleague's next change would wait for us.
    if (link_up_ && server.holds_promises()) server.pool.say_farewell();
    start_afresh(server);
  }
  enabled_ = enabled;
  rx_port::set_open(enabled);
  turn_.notify_all();
  changed_();
}

void Servers::network_changed(std::optional<bool> link) {
  const std::scoped_lock lock(mutex_);
  const bool link_up = link.value_or(link_up_);
  for (auto& [endpoint, server] : servers_) {
    if (link_up != link_up_ ||
        (server.source && server.source != rx_port::source_address(endpoint))) {
      start_afresh(server);
      lost_.insert(endpoint);
      continue;
    }
    // A NAT on the way may be another, and a server answers a connection where it was opened.
    server.pool.retire_all();
    server.probe_delay = std::min(kFirstProbeDelay, options_.probe_interval);
    server.next_probe = clock_.uptime();
  }
  link_up_ = link_up;
  turn_.notify_all();
  changed_();
}

bool Servers::enabled() {
  const std::scoped_lock lock(mutex_);
  return enabled_;
}

bool Servers::link_up() {
  const std::scoped_lock lock(mutex_);
  return link_up_;
}

bool Servers::online() {
  const std::scoped_lock lock(mutex_);
  return enabled_ && link_up_;
}

bool Servers::any_up(std::span<const Endpoint> endpoints) {
  const std::scoped_lock lock(mutex_);
  return link_up_ && std::any_of(endpoints.begin(), endpoints.end(), [&](const auto& endpoint) {
           const auto found = servers_.find(endpoint);
           return found == servers_.end() || !found->second.down;
         });
}

std::set<Endpoint> Servers::take_lost() {
  const std::scoped_lock lock(mutex_);
  return std::exchange(lost_, {});
}

Servers::Upkeep Servers::upkeep() {
  const std::scoped_lock lock(mutex_);
  const Duration now = clock_.uptime();
  Upkeep work{.next = std::chrono::minutes(10)};
  for (auto& [endpoint, server] : servers_) {
    server.pool.sweep(steady_now());
    if (!enabled_ || !link_up_ || (!server.down && !server.holds_promises())) continue;
    if (!server.down) {
      if (now >= server.next_keepalive) {
        if (std::exchange(server.keepalive_unanswered, true)) server.next_probe = now;
        rx_port::ping(endpoint);
        // On a common beat, so that all servers cost one wake-up.
        server.next_keepalive =
            now + options_.keepalive_interval - now % options_.keepalive_interval;
      }
      work.next = std::min(work.next, server.next_keepalive - now);
    }
    if (now >= server.next_probe) {
      work.to_probe.emplace_back(endpoint, server.service);
      server.probe_delay =
          std::min(std::max(2 * server.probe_delay, kFirstProbeDelay), options_.probe_interval);
      server.next_probe = now + server.probe_delay;
    }
    work.next = std::min(work.next, server.next_probe - now);
  }
  return work;
}

void Servers::note_callback(const Endpoint& server) {
  const std::scoped_lock lock(mutex_);
  const auto found = servers_.find(server);
  if (found != servers_.end()) found->second.last_callback = clock_.now();
}

std::map<Endpoint, std::pair<Service, ServerReport>> Servers::reports() {
  const std::scoped_lock lock(mutex_);
  std::map<Endpoint, std::pair<Service, ServerReport>> reports;
  for (const auto& [endpoint, server] : servers_) {
    reports[endpoint] = {server.service,
                         {.cell = server.cell,
                          .address = endpoint.address(),
                          .port = endpoint.port,
                          .is_file_server = server.service == Service::kFile,
                          .up = link_up_ && !server.down,
                          .last_callback = server.last_callback}};
  }
  return reports;
}

void Servers::heard(const Endpoint& endpoint) {
  const std::scoped_lock lock(mutex_);
  const auto found = servers_.find(endpoint);
  if (found == servers_.end()) return;
  found->second.silent_ticks = 0;
  found->second.suspect = false;
  found->second.keepalive_unanswered = false;
}

void Servers::tick() {
  std::set<std::string> doubtful_cells;
  for (auto& [endpoint, server] : servers_) {
    if (!server.is_watched()) continue;
    ++server.silent_ticks;
    if (server.silent_ticks == kSuspectOthersTick && !server.down) {
      doubtful_cells.insert(server.cell);
    }
    if (server.silent_ticks >= kSilentTick) {
      mark_down(server);
    } else if (server.silent_ticks >= kPingTick && !server.down) {
      rx_port::ping(endpoint);
    }
  }
  for (auto& [endpoint, server] : servers_) {
    if (server.down || server.is_watched() || !doubtful_cells.contains(server.cell)) continue;
    server.suspect = true;
    server.silent_ticks = kSuspectOthersTick;
    rx_port::ping(endpoint);
  }
}

void Servers::watch() {
  const auto any_watched = [&] {
    return std::any_of(servers_.begin(), servers_.end(),
                       [](const auto& entry) { return entry.second.is_watched(); });
  };
  std::unique_lock lock(mutex_);
  while (!stopping_) {
    if (!any_watched()) {
      watcher_asleep_ = true;
      watcher_wake_.wait(lock);
      watcher_asleep_ = false;
    }
    const Duration interval = options_.server_timeout / kTicksPerTimeout;
    if (!watcher_wake_.wait_for(lock, interval, [&] { return stopping_; })) tick();
  }
}

}  // namespace roamfs
