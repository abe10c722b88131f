#include <fmt/core.h>

#include <algorithm>

#include "replay/report.h"
#include "venusd/cache/cache.h"
#include "venusd/control/handlers.h"
#include "venusd/control/pending.h"
#include "venusd/control/translate.h"
#include "venusd/core/connectivity.h"
#include "venusd/core/core.h"

namespace roamfs::control {
namespace {

static_assert(int{report::StaleRead::Verdict_MAX} == int{StaleRead::Verdict_MAX});
static_assert(int{report::ResolverRule::Method_MAX} == int{Resolver::Method_MAX});

constexpr std::size_t kMaxResolverBytes = 16 << 10;

// Another user's conflict looks like none.
Result<report::Conflict> own_conflict(const Call& call, const std::string& key) {
  return call.core().cache().with([&](Ledger& ledger) -> Result<report::Conflict> {
    auto conflict = replay::find_conflict(ledger, key);
    // A report that cannot be read counts as root's, who can still drop it.
    if (!conflict && ledger.note(Shelf::kConflicts, key)) conflict.emplace().set_key(key);
    if (conflict && call.may_see(Uid{conflict->uid()})) return *conflict;
    return Error{ENOENT, "that conflict is settled already. Next: afs conflicts"};
  });
}

// Replay's words follow the path. A bare errno is put into words first.
Error about_conflict(const Call& call, const report::Conflict& conflict, const Error& error) {
  if (error.message.empty()) return call.explain(conflict.path(), error);
  return {error.code, fmt::format("{}: {}", escape(call.shown(conflict.path())), error.message)};
}

Result<replay::Choice> choice_of(const ResolveRequest& request) {
  switch (request.choice()) {
    case ResolveRequest::CHOICE_MINE:
      return replay::Choice::kMine;
    case ResolveRequest::CHOICE_THEIRS:
      return replay::Choice::kTheirs;
    case ResolveRequest::CHOICE_BOTH:
      return replay::Choice::kBoth;
    case ResolveRequest::CHOICE_MERGE:
      return replay::Choice::kMerge;
    case ResolveRequest::CHOICE_CONTENT:
      return replay::Choice::kContent;
    default:
      return Error{EINVAL, "this venusd does not know that way to settle a conflict"};
  }
}

StaleRead stale_info(const Call& call, const report::StaleRead& read) {
  StaleRead out;
  out.set_verdict(static_cast<StaleRead::Verdict>(read.verdict()));
  out.set_path(call.absolute(read.path()));
  out.set_program(read.program());
  out.set_pid(read.pid());
  out.set_read_at(read.read_at());
  if (!read.changed_by().empty()) out.set_changed_by(read.changed_by());
  if (read.changed_at() != 0) out.set_changed_at(read.changed_at());
  for (const std::string& path : read.written()) out.add_written(call.absolute(path));
  out.set_uid(read.uid());

  report::StaleRead shown = read;
  shown.set_path(call.shown(read.path()));
  for (std::string& path : *shown.mutable_written()) path = call.shown(path);
  out.set_text(printable(replay::describe(shown, "")));
  return out;
}

Result<> edit_resolvers(const ResolversRequest& request, report::ResolverRules& edited) {
  auto& rules = *edited.mutable_rules();
  const auto with_glob = [&](const std::string& glob) {
    return std::ranges::find(rules, glob, &report::ResolverRule::glob);
  };
  if (request.has_remove_glob()) {
    const auto found = with_glob(request.remove_glob());
    if (found == rules.end()) {
      return Error{ENOENT, fmt::format("you have no rule for '{}'. Next: afs resolver",
                                       escape(request.remove_glob()))};
    }
    rules.erase(found);
  }
  if (!request.has_add()) return {};
  const auto found = with_glob(request.add().glob());
  report::ResolverRule& rule = found != rules.end() ? *found : *rules.Add();
  rule.set_glob(request.add().glob());
  rule.set_method(static_cast<report::ResolverRule::Method>(request.add().method()));
  *rule.mutable_command() = request.add().command();
  if (rule.ByteSizeLong() <= kMaxResolverBytes) return {};
  return Error{E2BIG, fmt::format("a rule can have {} bytes at most", kMaxResolverBytes)};
}

}  // namespace

Result<> serve_conflicts(const Call& call, ConflictList& report) {
  const auto target = call.target();
  if (!target) return target.error();
  const auto conflicts = open_conflicts(call, *target);
  if (!conflicts) return conflicts.error();
  report.set_under(call.absolute(target->path));
  for (const report::Conflict& conflict : *conflicts)
    *report.add_conflicts() = wire(call, conflict);
  return conflicts->empty() ? target->object.outcome() : Result<>{};
}

Result<> serve_inspect(const Call& call) {
  const auto conflict = own_conflict(call, call.request().inspect().key());
  if (!conflict) return conflict.error();
  const auto sides = [&] {
    const Connectivity::Uplink uplink = call.core().connectivity().uplink();
    return call.core().replayer().inspect(conflict->key());
  }();
  if (!sides) return about_conflict(call, *conflict, sides.error());
  Result<> sent = call.session.send_part(Part::SIDE_BASE, sides->base.get());
  if (sent) sent = call.session.send_part(Part::SIDE_OURS, sides->ours.get());
  if (sent) sent = call.session.send_part(Part::SIDE_THEIRS, sides->theirs.get());
  return sent;
}

Result<> serve_resolve(const Call& call, Settlement& report) {
  const ResolveRequest& request = call.request().resolve();
  const auto choice = choice_of(request);
  if (!choice) return choice.error();
  const auto conflict = own_conflict(call, request.key());
  if (!conflict) return conflict.error();
  Result<std::shared_ptr<File>> content = std::shared_ptr<File>();
  if (*choice == replay::Choice::kContent) content = call.receive_file();
  if (!content) return content.error();

  const Connectivity::Uplink uplink = call.core().connectivity().uplink();
  const auto deed = call.core().replayer().resolve(conflict->key(), *choice, content->get());
  if (!deed) return about_conflict(call, *conflict, deed.error());
  Settlement::Outcome& outcome = *report.add_outcomes();
  outcome.set_path(call.absolute(conflict->path()));
  outcome.set_settled(true);
  outcome.set_text(printable(*deed));
  return {};
}

Result<> serve_stale(const Call& call, StaleList& report) {
  const auto target = call.target();
  if (!target) return target.error();
  auto listed = call.core().cache().transact([&](Ledger& ledger) {
    report.set_offline_lookups(replay::offline_lookups(ledger));
    for (const report::StaleRead& read : replay::stale_reads(ledger)) {
      if (!call.may_see(Uid{read.uid()}) || !target->covers(read.path())) continue;
      *report.add_reads() = stale_info(call, read);
      if (call.request().stale().clear()) replay::forget_stale_read(ledger, read.key());
    }
  });
  return listed && report.reads().empty() ? target->object.outcome() : listed;
}

Result<> serve_resolvers(const Call& call, ResolverList& report) {
  const ResolversRequest& request = call.request().resolvers();
  return call.core().cache().with([&](Ledger& ledger) -> Result<> {
    report::ResolverRules rules = replay::resolver_rules(ledger, call.caller.uid);
    if (request.has_add() || request.has_remove_glob()) {
      if (auto edited = edit_resolvers(request, rules); !edited) return edited;
      if (auto set = replay::set_resolver_rules(ledger, call.caller.uid, rules); !set) return set;
    }
    for (const report::ResolverRule& rule : rules.rules()) {
      Resolver& entry = *report.add_resolvers();
      entry.set_glob(rule.glob());
      entry.set_method(static_cast<Resolver::Method>(rule.method()));
      *entry.mutable_command() = rule.command();
    }
    return {};
  });
}

}  // namespace roamfs::control
