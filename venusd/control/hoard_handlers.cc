#include "venusd/control/handlers.h"
#include "venusd/control/translate.h"
#include "venusd/hoard/hoard.h"

namespace roamfs::control {
namespace {

HoardWatch watched_walk(const Call& call) {
  return {.stop = &call.session.stopping(), .on_progress = [&call](const HoardProgress& fetched) {
            Progress progress;
            progress.set_unit("files");
            progress.set_items_done(fetched.files_done);
            progress.set_items_total(fetched.files_total);
            progress.set_bytes_done(fetched.bytes_done);
            progress.set_bytes_total(fetched.bytes_total);
            call.session.report_progress(progress);
          }};
}

Result<> add_rules(const Call& call, const Result<std::vector<HoardRule>>& rules,
                   Coverage& report) {
  if (!rules) return rules.error();
  const auto coverage = call.services.hoard.add(call.caller, *rules, watched_walk(call));
  if (coverage) report = wire(call, *coverage);
  return coverage.outcome();
}

void list_rules(const Call& call, const std::vector<HoardRule>& rules, HoardList& report) {
  for (const HoardRule& rule : rules) {
    HoardEntry& entry = *report.add_rules();
    entry.set_path(call.absolute(rule.path));
    entry.set_pinned(rule.priority == kPinned);
    if (rule.priority != kPinned) entry.set_priority(rule.priority);
    entry.set_recursive(rule.recursive);
    entry.set_follow_mounts(rule.follow_mounts);
  }
}

}  // namespace

Result<> serve_hoard_add(const Call& call, Coverage& report) {
  const HoardAddRequest& request = call.request().hoard_add();
  if (call.request().path().empty()) {
    return Error{EINVAL, "all of AFS cannot be kept. Give a path within a cell"};
  }
  const auto priority = request.priority().empty() ? Result<std::int32_t>(kDefaultHoardPriority)
                                                   : parse_hoard_priority(request.priority());
  if (!priority) return priority.error();
  const HoardRule rule{.path = call.request().path(),
                       .priority = *priority,
                       .recursive = !request.shallow(),
                       .follow_mounts = request.follow_mounts()};
  return add_rules(call, std::vector{rule}, report);
}

Result<> serve_hoard_remove(const Call& call, HoardList& report) {
  const auto removed = call.services.hoard.remove(call.caller, call.request().path());
  if (removed) list_rules(call, *removed, report);
  return removed.outcome();
}

Result<> serve_hoard_rules(const Call& call, HoardList& report) {
  list_rules(call, call.services.hoard.rules(call.caller), report);
  return {};
}

Result<> serve_hoard_export(const Call& call) {
  return call.session.send_data(
      format_hoard_list(call.services.hoard.rules(call.caller), call.services.facts.mount));
}

Result<> serve_hoard_import(const Call& call, Coverage& report) {
  std::string list;
  const auto received = call.session.receive_all(kMaxHoardListBytes, [&](std::string_view bytes) {
    list += bytes;
    return Result<>{};
  });
  if (!received) return received.error();
  const std::string& name = call.request().hoard_import().file_name();
  return add_rules(call, parse_hoard_list(list, name, call.services.facts.mount), report);
}

Result<> serve_hoard_walk(const Call& call, Coverage& report) {
  const auto coverage = call.services.hoard.walk(call.caller, watched_walk(call));
  if (coverage) report = wire(call, *coverage);
  return coverage.outcome();
}

// The client runs its command when it is asked for input, and ends the input when that has ended.
Result<> serve_hoard_record(const Call& call, Coverage& report) {
  if (call.caller.pid == 0) {
    return Error{ESRCH, "venusd cannot see your processes. Run this outside the container"};
  }
  auto recording = call.services.hoard.record(call.caller);
  const auto ended = call.session.receive_all(0, [](std::string_view) { return Result<>{}; });
  if (!ended) return ended.error();
  const auto rules = recording->rules();
  recording.reset();
  return rules && rules->empty() ? Result<>{} : add_rules(call, rules, report);
}

Result<> serve_ready(const Call& call, Readiness& report) {
  const auto readiness =
      call.services.hoard.ready(call.caller, call.request().path(), true, watched_walk(call));
  if (readiness) report = wire(call, *readiness);
  return readiness.outcome();
}

Result<> serve_misses(const Call& call, MissList& report) {
  const auto misses = call.services.hoard.misses(call.caller);
  if (!misses) return misses.error();
  for (const Miss& miss : *misses) {
    MissList::Miss& entry = *report.add_misses();
    entry.set_path(call.absolute(miss.path));
    entry.set_program(miss.program);
    entry.set_time(wire(miss.time));
    entry.set_fetched(miss.fetched);
    entry.set_uid(raw(miss.user));
  }
  return call.request().misses().clear() ? call.services.hoard.clear_misses(call.caller)
                                         : Result<>{};
}

}  // namespace roamfs::control
