#include "roamfs/shell_word.h"
#include "utils/commands.h"
#include "utils/connection.h"
#include "utils/json.h"
#include "utils/reports.h"
#include "utils/terminal.h"

namespace roamfs::cli {
namespace {

using control::Resolver;

void print_conflict(const control::Conflict& conflict) {
  say("{}", conflict.text());
  if (conflict.has_changed_by() || conflict.has_changed_at()) {
    say("  Changed{}{}", conflict.has_changed_by() ? " by " + escape(conflict.changed_by()) : "",
        conflict.has_changed_at() ? " at " + show_time(conflict.changed_at()) : "");
  }
}

std::string describe_method(const Resolver& rule) {
  if (rule.command().empty()) return enum_word(Resolver::Method_Name(rule.method()));
  std::string text;
  for (const std::string& word : rule.command())
    text += (text.empty() ? "" : " ") + shell_word(word);
  return text;
}

Result<Exit> ask_about_resolvers(const Arguments& arguments,
                                 const control::ResolversRequest& change) {
  control::Request request;
  *request.mutable_resolvers() = change;
  const auto reply = ask(arguments, request);
  if (!reply) return reply.error();
  if (printed_as_json(arguments, reply->resolvers())) return Exit::kDone;
  std::vector<std::vector<std::string>> rows = {{"FILES", "SETTLED BY"}};
  for (const Resolver& rule : reply->resolvers().resolvers()) {
    rows.push_back({escape(rule.glob()), describe_method(rule)});
  }
  if (rows.size() > 1) {
    print_table(rows);
  } else {
    say("You have no resolver rules: replay keeps both versions. See: afs resolver --help");
  }
  return Exit::kDone;
}

Resolver::Method method_named(const std::string& word) {
  if (word == "merge") return Resolver::METHOD_MERGE;
  if (word == "union") return Resolver::METHOD_UNION;
  if (word == "mh") return Resolver::METHOD_MH;
  return word.starts_with('/') ? Resolver::METHOD_COMMAND : Resolver::METHOD_UNKNOWN;
}

}  // namespace

Result<Exit> run_conflicts(const Arguments& arguments) {
  control::Request request;
  request.mutable_conflicts();
  const auto reply = ask(arguments, request, arguments.operand(0), Follow::kNo);
  if (!reply) return reply.error();
  if (printed_as_json(arguments, reply->conflicts())) return Exit::kDone;
  if (reply->conflicts().conflicts().empty()) say("No conflicts.");
  for (const control::Conflict& conflict : reply->conflicts().conflicts()) print_conflict(conflict);
  return Exit::kDone;
}

Result<Exit> run_stale(const Arguments& arguments) {
  control::Request request;
  request.mutable_stale()->set_clear(arguments.has("--clear"));
  const auto reply = ask(arguments, request, arguments.operand(0), Follow::kNo);
  if (!reply) return reply.error();
  const control::StaleList& stale = reply->stale();
  if (printed_as_json(arguments, stale)) return Exit::kDone;
  for (const control::StaleRead& read : stale.reads()) say("{}", read.text());
  if (stale.reads().empty()) {
    say("No stale reads.");
  } else if (arguments.has("--clear")) {
    say("Forgot {}.", count_of(stale.reads_size(), "report"));
  } else {
    print_next("rebuild what was made from them, then afs stale --clear");
  }
  if (stale.offline_lookups() > 0) {
    say("Answered offline and not checked: {} of names and attributes.",
        count_of(stale.offline_lookups(), "look-up"));
  }
  return Exit::kDone;
}

Result<Exit> run_resolver_list(const Arguments& arguments) {
  return ask_about_resolvers(arguments, {});
}

Result<Exit> run_resolver_add(const Arguments& arguments) {
  const std::vector<std::string>& words = arguments.operands;
  control::ResolversRequest change;
  Resolver& rule = *change.mutable_add();
  rule.set_glob(words[0]);
  rule.set_method(method_named(words[1]));
  if (rule.method() == Resolver::METHOD_COMMAND) {
    rule.mutable_command()->Assign(words.begin() + 1, words.end());
  } else if (rule.method() == Resolver::METHOD_UNKNOWN || words.size() > 2) {
    return Error{kUsageError,
                 "give a glob in quotes, and then merge, union, mh or a program's absolute path. "
                 "See: afs resolver add --help"};
  }
  return ask_about_resolvers(arguments, change);
}

Result<Exit> run_resolver_remove(const Arguments& arguments) {
  control::ResolversRequest change;
  change.set_remove_glob(arguments.operands[0]);
  return ask_about_resolvers(arguments, change);
}

}  // namespace roamfs::cli
