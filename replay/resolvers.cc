#include "replay/resolvers.h"

#include <fmt/core.h>

#include <algorithm>

#include "replay/content.h"
#include "replay/merge.h"
#include "replay/notes.h"
#include "replay/programs.h"
#include "replay/report.h"
#include "roamfs/escape.h"

namespace roamfs::replay {
namespace {

constexpr std::uint64_t kMostUnionBytes = std::uint64_t{64} << 20;
constexpr int kMostRules = 256;

Result<Sides> both_files(Dispute& dispute) {
  if (const FamilyRules* family = family_named(dispute.conflict().family())) {
    if (const Result<> mergeable = family->check_mergeable(dispute); !mergeable)
      return mergeable.error();
  }
  Result<Sides> sides = dispute.fetch();
  if (sides && (!sides->ours || !sides->theirs)) {
    return Error{EINVAL, "there are not two files to merge"};
  }
  return sides;
}

// What `command` prints takes the name, if it exits with 0. Returns its exit status.
Result<int> merge_with(Dispute& dispute, const std::vector<std::string>& command, bool needs_base) {
  Shared& shared = dispute.session().shared;
  if (shared.options.programs == nullptr) return Error{ENOSYS, "no program can be run from here"};
  Result<Sides> sides = both_files(dispute);
  if (!sides) return sides.error();
  if (!sides->base && needs_base) {
    return Error{
        ENOENT,
        "the two versions have no common base that was kept. Use --tool, --mine or --theirs"};
  }
  const auto base = sides->base ? sides->base : shared.journal.scratch();
  if (!base) return base.error();
  const auto output = shared.journal.scratch();
  if (!output) return output.error();

  const std::map<std::string, Argument> placeholders{{"{base}", base->get()},
                                                     {"{ours}", sides->ours.get()},
                                                     {"{theirs}", sides->theirs.get()},
                                                     {"{path}", dispute.conflict().path()}};
  std::vector<Argument> arguments;
  for (const std::string& word : command) {
    const auto found = placeholders.find(word);
    arguments.push_back(found == placeholders.end() ? Argument(word) : found->second);
  }
  Result<int> status = shared.options.programs->run(author_of(dispute.conflict()).uid, arguments,
                                                    **output, shared.options.resolver_limit);
  if (!status || *status != 0) return status;
  const Result<FileState> printed = (*output)->state();
  if (!printed) return printed.error();
  // A program that edits a file in place succeeds too, and must not cost both versions.
  if (printed->size == 0 && !needs_base) return Error{ENODATA, "it printed nothing"};
  const Result<> replaced = dispute.replace_both(**output);
  return replaced ? status : replaced.error();
}

Result<std::string> merge_by_union(Dispute& dispute) {
  const Result<Sides> sides = both_files(dispute);
  if (!sides) return sides.error();
  const auto ours = read_whole(*sides->ours, kMostUnionBytes);
  if (!ours) return ours.error();
  const auto theirs = read_whole(*sides->theirs, kMostUnionBytes);
  if (!theirs) return theirs.error();
  const auto base = sides->base ? read_whole(*sides->base, kMostUnionBytes) : std::string();
  if (!base) return base.error();
  const auto merged =
      scratch_with(dispute.session().shared.journal,
                   union_of(sides->base ? std::optional<std::string_view>(*base) : std::nullopt,
                            *ours, *theirs));
  const Result<> replaced = merged ? dispute.replace_both(*merged->file) : merged.error();
  return replaced ? Result(std::string("joined the lines of both")) : replaced.error();
}

Result<std::string> renumber(Dispute& dispute) {
  const Site& site = dispute.theirs().site;
  Calls& calls = dispute.calls();
  const auto folder =
      dispute.session().shared.survey.names(calls.asker(), calls.fid(site.dir), std::nullopt);
  if (!folder) return folder.error();
  const auto number = next_message_number(site.name(), *folder);
  if (!number) return Error{EINVAL, "its name is not a message number"};
  const Result<> renamed = dispute.rename_ours(*number);
  return renamed ? Result("renumbered as " + *number) : renamed.error();
}

Result<std::string> apply_rule(Dispute& dispute, const report::ResolverRule& rule) {
  if (const Result<> seen = dispute.look(); !seen) return seen.error();
  if (rule.method() == report::ResolverRule::MERGE) return merge_cleanly(dispute);
  if (rule.method() == report::ResolverRule::UNION) return merge_by_union(dispute);
  if (rule.method() == report::ResolverRule::MH) return renumber(dispute);
  if (rule.command().empty()) return Error{ENOSYS, "its rule needs a newer RoamFS"};
  const Result<int> status =
      merge_with(dispute, {rule.command().begin(), rule.command().end()}, false);
  if (!status) return status.error();
  if (*status != 0) return Error{EIO, fmt::format("it ended with status {}", *status)};
  return "merged by " + escape(rule.command(0));
}

bool has_two_versions(const report::Conflict& conflict, const report::ResolverRule& rule) {
  if (!conflict.ref().empty()) return false;
  // An edited message is not a new one.
  return conflict.kind() == report::Conflict::NAME_TAKEN ||
         conflict.kind() == report::Conflict::TARGET_CHANGED ||
         (conflict.kind() == report::Conflict::BOTH_CHANGED &&
          rule.method() != report::ResolverRule::MH);
}

std::optional<std::string> fault_in(const report::ResolverRule& rule) {
  const auto has_nul = [](const std::string& text) { return text.find('\0') != std::string::npos; };
  if (rule.glob().empty() || has_nul(rule.glob()) || rule.glob().starts_with('/')) {
    return "give a name or the end of a path, such as '*.txt' or 'Mail/*/*'";
  }
  if (rule.method() == report::ResolverRule::NONE ||
      !report::ResolverRule::Method_IsValid(rule.method())) {
    return "it names no method";
  }
  if (rule.method() != report::ResolverRule::COMMAND) return std::nullopt;
  if (rule.command().empty() || !rule.command(0).starts_with('/') ||
      std::ranges::any_of(rule.command(), has_nul)) {
    return "give the program by its absolute path";
  }
  if (std::ranges::count(rule.command(), "{ours}") == 0 ||
      std::ranges::count(rule.command(), "{theirs}") == 0) {
    return "the command needs {ours} and {theirs}, each as an argument of its own";
  }
  return std::nullopt;
}

}  // namespace

Result<std::string> merge_cleanly(Dispute& dispute) {
  const std::string& program = dispute.session().shared.options.merge_program;
  // With -E, a change that both made is no conflict.
  const Result<int> status =
      merge_with(dispute, {program, "-m", "-E", "{ours}", "{base}", "{theirs}"}, true);
  if (!status) return status.error();
  if (*status == 1)
    return Error{EBADE, "both changed the same lines. Use --tool, --mine or --theirs"};
  if (*status != 0)
    return Error{EBADE, "it cannot be merged as text. Use --tool, --mine or --theirs"};
  return std::string("merged");
}

bool would_be_resolved(Session& session, const report::Conflict& conflict, ObjectId ours,
                       ObjectId base) {
  Journal& journal = session.shared.journal;
  report::ResolverRules rules;
  const Result<> read = journal.transact(
      [&](Ledger& ledger) { rules = resolver_rules(ledger, author_of(conflict).uid); });
  const report::ResolverRule* rule = read ? match_rule(rules, conflict.path()) : nullptr;
  if (rule == nullptr || !has_two_versions(conflict, *rule)) return false;
  const Result<Snapshot> content = journal.freeze(ours);
  if (!content) return false;

  Sides sides{.ours = content->file};
  std::optional<std::string> old;
  if (!journal.transact([&](Ledger& ledger) { old = ledger.read(base, true, kMostUnionBytes); }))
    return false;
  if (const auto copy = old ? scratch_with(journal, *old) : Error{ENOENT}) sides.base = copy->file;
  Dispute dispute(session, conflict);
  dispute.rehearse(sides);
  return static_cast<bool>(apply_rule(dispute, *rule));
}

Result<> apply_resolver_rules(Session& session, Summary& summary) {
  Journal& journal = session.shared.journal;
  for (const std::string& key : summary.conflict_keys) {
    std::optional<report::Conflict> conflict;
    report::ResolverRules rules;
    Result<> done = journal.transact([&](Ledger& ledger) {
      conflict = find_conflict(ledger, key);
      if (conflict) rules = resolver_rules(ledger, author_of(*conflict).uid);
    });
    if (!done) return done;
    const report::ResolverRule* rule = conflict ? match_rule(rules, conflict->path()) : nullptr;
    if (rule == nullptr || !has_two_versions(*conflict, *rule)) continue;

    Dispute dispute(session, *conflict);
    const Result<std::string> how = apply_rule(dispute, *rule);
    if (how) summary.resolved.push_back({author_of(*conflict).uid, conflict->path(), *how});
    done = journal.transact([&](Ledger& ledger) {
      if (how) return forget_conflict(ledger, key);
      conflict = find_conflict(ledger, key);
      if (!conflict) return;
      conflict->set_resolver_failure(how.error().describe());
      ledger.put_note(Shelf::kConflicts, key, encode(*conflict));
    });
    if (!done) return done;
  }
  return {};
}

report::ResolverRules resolver_rules(Ledger& ledger, Uid user) {
  return read_note<report::ResolverRules>(ledger, Shelf::kResolvers, std::to_string(raw(user)))
      .value_or(report::ResolverRules());
}

Result<> set_resolver_rules(Ledger& ledger, Uid user, report::ResolverRules rules) {
  if (rules.rules_size() > kMostRules) {
    return Error{EINVAL, fmt::format("a user can have at most {} resolver rules", kMostRules)};
  }
  for (const report::ResolverRule& rule : rules.rules()) {
    if (const auto fault = fault_in(rule)) {
      return Error{EINVAL,
                   fmt::format("the rule for '{}' cannot work: {}", escape(rule.glob()), *fault)};
    }
  }
  ledger.put_note(Shelf::kResolvers, std::to_string(raw(user)), encode(std::move(rules)));
  return {};
}

}  // namespace roamfs::replay
