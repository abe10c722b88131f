#include <algorithm>
#include <set>

#include "replay/report.h"
#include "venusd/afs/afs_remote.h"
#include "venusd/cache/cache.h"
#include "venusd/control/handlers.h"
#include "venusd/control/pending.h"
#include "venusd/control/translate.h"
#include "venusd/core/connectivity.h"
#include "venusd/core/core.h"
#include "venusd/hoard/hoard.h"

namespace roamfs::control {
namespace {

replay::Request watched_run(const Call& call) {
  replay::Request run;
  run.stop = &call.session.stopping();
  run.on_progress = [&call](const replay::Progress& sent) {
    Progress progress;
    progress.set_unit("changes");
    progress.set_items_done(sent.records_done);
    progress.set_items_total(sent.records_total);
    progress.set_bytes_done(sent.bytes_done);
    progress.set_bytes_total(sent.bytes_total);
    call.session.report_progress(progress);
  };
  return run;
}

void report_forecast(const Call& call, Ledger& ledger, const replay::Summary& summary,
                     Replay& report) {
  Pending& left = *report.mutable_left();
  for (const replay::Forecast& step : summary.plan) {
    if (!call.may_see(step.uid)) continue;
    const Record* record = ledger.record(step.seq);
    if (record == nullptr) continue;
    LogRecord& entry = *report.add_plan() = record_info(call, ledger, *record);
    entry.set_bytes(step.bytes);
    entry.clear_held();
    if (step.held) {
      entry.set_held(printable(step.held->describe()));
      note_held(left, *step.held);
      left.set_changes(left.changes() + 1);
      left.set_bytes(left.bytes() + step.bytes);
    } else {
      report.set_changes_sent(report.changes_sent() + 1);
      report.set_bytes_sent(report.bytes_sent() + step.bytes);
    }
    for (const std::string& bytes : step.conflicts) {
      if (report::Conflict conflict; conflict.ParseFromString(bytes))
        *report.add_conflicts() = wire(call, conflict);
    }
  }
}

Result<> report_findings(const Call& call, const replay::Summary& summary, const Target& target,
                         Replay& report) {
  const auto conflicts = open_conflicts(call, Target{});
  if (!conflicts) return conflicts.error();
  const std::set fresh(summary.conflict_keys.begin(), summary.conflict_keys.end());
  for (const report::Conflict& conflict : *conflicts) {
    if (!target.covers(conflict.path()) && !fresh.contains(conflict.key())) continue;
    *report.add_conflicts() = wire(call, conflict);
  }
  for (const replay::Resolved& resolved : summary.resolved) {
    if (!call.may_see(resolved.uid)) continue;
    Settlement::Outcome& outcome = *report.add_resolved();
    outcome.set_path(call.absolute(resolved.path));
    outcome.set_settled(true);
    outcome.set_text(printable(resolved.how));
  }
  const std::set stale(summary.stale_keys.begin(), summary.stale_keys.end());
  return call.core().cache().transact([&](Ledger& ledger) {
    report.set_stale_reads(
        std::ranges::count_if(replay::stale_reads(ledger), [&](const auto& read) {
          return call.may_see(Uid{read.uid()}) && stale.contains(read.key());
        }));
  });
}

// The cells in which a file server is silent.
void report_silence(const Call& call, Replay& report) {
  if (report.mode() == MODE_DISCONNECTED) return;
  std::set<std::string> cells;
  for (const ServerReport& server : call.services.remote.report().servers) {
    if (server.is_file_server && !server.up) cells.insert(server.cell);
  }
  for (const std::string& cell : cells) report.add_silent_cells(escape(cell));
}

Result<> report_run(const Call& call, const Result<replay::Summary>& summary, const Target& target,
                    Replay& report) {
  if (!summary) return summary.error();
  report.set_mode(wire(call.core().connectivity().mode()));
  report.set_interrupted(call.session.stopping());
  report_silence(call, report);
  if (report.dry_run()) {
    // The real run lists the conflicts that are still open too, and exits with 3 for them.
    const auto open = open_conflicts(call, target);
    if (!open) return open.error();
    for (const report::Conflict& conflict : *open) *report.add_conflicts() = wire(call, conflict);
    return call.core().cache().transact(
        [&](Ledger& ledger) { report_forecast(call, ledger, *summary, report); });
  }
  report.set_changes_sent(summary->sent.records_done);
  report.set_bytes_sent(summary->sent.bytes_done);
  auto left = count_pending(call, target);
  if (!left) return left.error();
  *report.mutable_left() = *std::move(left);
  return report_findings(call, *summary, target, report);
}

}  // namespace

Result<> serve_disconnect(const Call& call, Departure& report) {
  if (auto allowed = call.require_admin("change the mode"); !allowed) return allowed;
  Connectivity& connectivity = call.core().connectivity();
  if (auto left = connectivity.disconnect(call.request().disconnect().fetch_only()); !left) {
    return left;
  }
  report.set_mode(wire(connectivity.mode()));
  // The mode has changed, whether or not a warning can be worked out.
  const HoardWatch watch{.stop = &call.session.stopping()};
  if (const auto readiness = call.services.hoard.ready(call.caller, "", false, watch)) {
    *report.mutable_readiness() = wire(call, *readiness);
  }
  return {};
}

Result<> serve_reconnect(const Call& call, Replay& report) {
  if (auto allowed = call.require_admin("change the mode"); !allowed) return allowed;
  const ReconnectRequest& request = call.request().reconnect();
  replay::Request run = watched_run(call);
  run.dry_run = request.dry_run();
  report.set_dry_run(request.dry_run());
  return report_run(call, call.core().connectivity().reconnect(request.write_back(), run), Target{},
                    report);
}

Result<> serve_sync(const Call& call, Replay& report) {
  const auto target = call.target();
  if (!target) return target.error();
  replay::Request run = watched_run(call);
  if (call.caller.uid != Uid::kRoot) run.author = call.caller.uid;
  if (!target->path.empty()) {
    const auto object = pending_object(call, *target);
    if (!object) return object.error();
    run.under = *object;
  }
  return report_run(call, call.core().connectivity().sync(run), *target, report);
}

}  // namespace roamfs::control
