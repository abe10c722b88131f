#include <fmt/core.h>

#include <algorithm>

#include "replay/report.h"
#include "roamfs/size.h"
#include "venusd/afs/afs_remote.h"
#include "venusd/cache/cache.h"
#include "venusd/control/advice.h"
#include "venusd/control/handlers.h"
#include "venusd/control/pending.h"
#include "venusd/control/translate.h"
#include "venusd/core/connectivity.h"
#include "venusd/core/core.h"

namespace roamfs::control {
namespace {

constexpr std::uint64_t kLeastCacheBytes = 1 << 20;

ServerInfo server_info(const ServerReport& server) {
  ServerInfo info;
  info.set_cell(server.cell);
  info.set_address(server.address);
  info.set_port(server.port);
  info.set_file_server(server.is_file_server);
  info.set_up(server.up);
  if (server.last_callback) info.set_last_callback(wire(*server.last_callback));
  return info;
}

void report_network(const AfsReport& network, Status& report) {
  report.set_link_up(network.link_up);
  for (const ServerReport& server : network.servers) *report.add_servers() = server_info(server);
  report.mutable_rpc_calls()->insert(network.calls.begin(), network.calls.end());
  report.set_bytes_fetched(network.bytes_fetched);
  report.set_bytes_stored(network.bytes_stored);
  for (const std::string& problem : network.config_problems)
    report.add_problems(printable(problem));
}

Result<> report_space(const Call& call, CacheSpace& report) {
  const auto usage = call.core().cache().usage();
  if (!usage) return usage.error();
  report.set_size(usage->capacity_bytes);
  report.set_used(usage->used_bytes);
  report.set_pinned(usage->pinned_bytes);
  report.set_evictable(usage->evictable_bytes);
  report.set_objects(usage->objects);
  return {};
}

// The lines name files of any user.
void report_damage(const Call& call, Status& report) {
  const std::vector<std::string> damage = call.core().cache().damage();
  if (call.caller.uid == Uid::kRoot) {
    for (const std::string& line : damage) report.add_problems(printable(line));
  } else if (!damage.empty()) {
    report.add_problems("damaged parts of the cache were set aside. Next: sudo afs status");
  }
}

Result<> report_path(const Call& call, const Target& target, PathStatus& report) {
  const auto id = pending_object(call, target);
  if (!id) return id.error();
  report.set_path(call.absolute(call.request().path()));
  return call.core().cache().update([&](Transaction& txn) {
    const auto facts = txn.facts(*id);
    if (!facts) return;
    const VolumeId& volume = facts->volume.root.volume;
    report.set_type(wire(facts->kind));
    report.set_cell(volume.cell);
    report.set_volume(facts->volume.name);
    report.set_read_only(facts->volume.read_only);
    report.set_reachable(call.services.remote.reachable(volume));
    report.set_cached(facts->has_content || !facts->link_text.empty());
    report.set_pinned(txn.find(*id)->priority == kPinned);
  });
}

Result<> report_waiting(const Call& call, const Target& target, Status& report) {
  auto pending = count_pending(call, target);
  if (!pending) return pending.error();
  *report.mutable_pending() = *std::move(pending);
  const auto conflicts = open_conflicts(call, target);
  if (!conflicts) return conflicts.error();
  report.set_conflicts(conflicts->size());
  return call.core().cache().transact([&](Ledger& ledger) {
    report.set_stale_reads(
        std::ranges::count_if(replay::stale_reads(ledger), [&](const auto& read) {
          return call.may_see(Uid{read.uid()}) && target.covers(read.path());
        }));
  });
}

}  // namespace

Result<> serve_status(const Call& call, Status& report) {
  const auto target = call.target();
  if (!target) return target.error();
  report.set_mode(wire(call.core().connectivity().mode()));
  report.set_replaying(call.core().connectivity().replaying());
  report.set_mount(call.services.facts.mount);
  report.set_frontend(call.services.facts.frontend);
  report_network(call.services.remote.report(), report);
  report_damage(call, report);
  if (const auto failure = call.core().cache().disk_failure()) {
    report.set_disk_failure(printable(failure->message));
    report.add_problems(report.disk_failure());
  }

  TokenList tokens;
  Result<> outcome = serve_tokens(call, tokens);
  report.mutable_tokens()->Swap(tokens.mutable_tokens());
  if (outcome) outcome = report_space(call, *report.mutable_cache());
  if (outcome) outcome = report_waiting(call, *target, report);
  if (outcome && !target->path.empty())
    outcome = report_path(call, *target, *report.mutable_path());
  for (const std::string& step : next_steps(report)) report.add_next(step);
  return outcome;
}

Result<> serve_examine(const Call& call, Examination& report) {
  AfsRemote& remote = call.services.remote;
  const bool probes = call.core().connectivity().mode() != roamfs::Mode::kDisconnected;
  const std::vector<ServerCheck> checks =
      probes ? remote.check_servers() : std::vector<ServerCheck>{};
  report.set_clock(wire(call.services.clock.now()));

  Status& status = *report.mutable_status();
  if (auto reported = serve_status(call, status); !reported) return reported;
  if (probes) status.clear_servers();
  for (const ServerCheck& check : checks) {
    ServerInfo& info = *status.add_servers() = server_info(check.server);
    if (check.round_trip) info.set_round_trip_ms(check.round_trip->count());
    if (check.clock) info.set_clock(wire(*check.clock));
  }

  const AfsReport network = remote.report();
  for (const auto& problem : network.config_problems)
    report.add_config_problems(printable(problem));
  report.set_callback_port(network.port);
  report.set_this_cell(remote.this_cell());
  report.set_config_dir(call.services.facts.config_dir);
  report.set_frontend_note(printable(call.services.facts.frontend_note));
  report.set_cache_dir(call.services.disk.full_path(""));
  if (const auto free = call.services.disk.free_bytes()) report.set_disk_free(*free);
  return {};
}

Result<> serve_cache(const Call& call, CacheSpace& report) {
  const CacheRequest& request = call.request().cache();
  if (request.has_new_size()) {
    if (auto allowed = call.require_admin("change the cache's size"); !allowed) return allowed;
    if (request.new_size() < kLeastCacheBytes || request.new_size() > INT64_MAX) {
      return Error{EINVAL,
                   fmt::format("the cache cannot have {}. Give at least {}, with a unit",
                               format_size(request.new_size()), format_size(kLeastCacheBytes))};
    }
    if (auto set = call.core().cache().set_capacity(request.new_size()); !set) return set;
  }
  return report_space(call, report);
}

}  // namespace roamfs::control
