#include <unistd.h>

#include <algorithm>
#include <functional>
#include <iostream>
#include <optional>

#include "roamfs/path.h"
#include "roamfs/shell_word.h"
#include "roamfs/text.h"
#include "utils/commands.h"
#include "utils/connection.h"
#include "utils/local_files.h"
#include "utils/merge_tool.h"
#include "utils/reports.h"
#include "utils/terminal.h"
#include "utils/versions.h"

namespace roamfs::cli {
namespace {

using control::Conflict;
using control::ResolveRequest;
using control::Settlement;
using Choice = ResolveRequest::Choice;

constexpr std::size_t kMaxSuffixBytes = 16;

std::optional<Choice> choice_named(std::string_view word) {
  if (word == "mine") return ResolveRequest::CHOICE_MINE;
  if (word == "theirs") return ResolveRequest::CHOICE_THEIRS;
  if (word == "both") return ResolveRequest::CHOICE_BOTH;
  if (word == "merge") return ResolveRequest::CHOICE_MERGE;
  return std::nullopt;
}

// The conflicts at and below the path. An orphan on the local disk lies outside the mount.
Result<control::ConflictList> conflicts_under(const Arguments& arguments) {
  control::Request request;
  request.mutable_conflicts();
  auto reply = ask(arguments, request, arguments.operands[0], Follow::kNo);
  if (reply.code() != EXDEV) return reply ? Result(reply->conflicts()) : reply.error();

  const auto everything = ask(arguments, request);
  const auto path = absolute_path(arguments.operands[0], Follow::kNo);
  if (!everything || !path) return reply.error();
  control::ConflictList list;
  list.set_under(*path);
  for (const Conflict& conflict : everything->conflicts().conflicts()) {
    if (path_within(conflict.ours_path(), *path)) *list.add_conflicts() = conflict;
  }
  if (list.conflicts().empty()) return reply.error();
  return list;
}

Result<std::vector<Conflict>> chosen_conflicts(const Arguments& arguments) {
  const auto list = conflicts_under(arguments);
  if (!list) return list.error();
  const std::string name = shell_word(arguments.operands[0]);
  const std::vector<Conflict> all(list->conflicts().begin(), list->conflicts().end());
  if (all.empty()) return Error{ENOENT, name + " has no conflict. Next: afs conflicts"};
  if (arguments.has("--all")) return all;

  for (const auto field : {&Conflict::ours_path, &Conflict::path}) {
    std::vector<Conflict> named = all;
    std::erase_if(named, [&](const Conflict& one) { return (one.*field)() != list->under(); });
    // One name can have several reports, such as of an edit and of a chmod. The one that has
    // a version of ours is settled first.
    const auto has_ours = [](const Conflict& one) { return one.has_ours_path(); };
    const auto with_ours = std::ranges::count_if(named, has_ours);
    if (with_ours == 1) std::erase_if(named, std::not_fn(has_ours));
    if (!named.empty() && with_ours <= 1) return named;
  }
  return Error{EINVAL, fmt::format("{} holds {}. Name the path of one (see: afs conflicts {}), or "
                                   "take them all with --all",
                                   name, count_of(all.size(), "conflict"), name)};
}

// The author can put anything at the path of a local orphan, so no one else reads it for them.
Result<InputFile> open_local_orphan(const Conflict& conflict) {
  if (conflict.uid() == ::geteuid()) return InputFile::open(conflict.ours_path());
  return Error{EPERM, fmt::format("only its author, uid {}, can take {} back", conflict.uid(),
                                  escape(conflict.ours_path()))};
}

Result<> add_local_orphan(const Conflict& conflict, Versions& versions) {
  const auto file = open_local_orphan(conflict);
  const auto content = file ? file->rest() : file.error();
  if (content.code() == EISDIR || content.code() == ENOENT) return {};
  if (!content) return content.error();
  const Result<> begun = versions.begin(control::Part::SIDE_OURS);
  return begun ? versions.append(*content) : begun;
}

Result<std::unique_ptr<Versions>> fetch_versions(const Arguments& arguments,
                                                 const Conflict& conflict) {
  const std::string& path = conflict.path();
  const std::string suffix = path.substr(std::min(path.size(), path.find_last_of("./")));
  auto versions =
      Versions::create(suffix.starts_with('.') && suffix.size() <= kMaxSuffixBytes ? suffix : "");
  if (!versions) return versions;
  control::Request request;
  request.mutable_inspect()->set_key(conflict.key());
  const Listeners listeners{
      .part = [&](const control::Part& part) { return (*versions)->begin(part.side()); },
      .data = [&](std::string_view bytes) { return (*versions)->append(bytes); }};
  const auto reply = ask(arguments, request, std::nullopt, Follow::kNo, listeners);
  if (!reply) return reply.error();
  if (conflict.ours_is_local()) {
    if (auto added = add_local_orphan(conflict, **versions); !added) return added.error();
  }
  return versions;
}

Result<> show_conflict(const Arguments& arguments, const Conflict& conflict) {
  const auto versions = fetch_versions(arguments, conflict);
  if (!versions) return versions.error();
  say("{}", conflict.text());
  if (!(*versions)->has(control::Part::SIDE_OURS)) return {};
  const std::string& ours = conflict.has_ours_path() ? conflict.ours_path() : conflict.path();
  const auto lines =
      (*versions)->diff(control::Part::SIDE_THEIRS, show_path(conflict.path()) + "\t(theirs)",
                        control::Part::SIDE_OURS, show_path(ours) + "\t(yours)");
  if (lines) print_diff(*lines);
  return lines.outcome();
}

// An older venusd does not say which choices there are.
std::vector<std::string> choices_of(const Conflict& conflict) {
  if (conflict.choices().empty()) return {"mine", "theirs", "both", "merge", "tool"};
  return {conflict.choices().begin(), conflict.choices().end()};
}

// "a, b or c".
std::string one_of(const std::vector<std::string>& words) {
  std::string text;
  for (std::size_t at = 0; at < words.size(); ++at) {
    text += (at == 0 ? "" : at + 1 < words.size() ? ", " : " or ") + words[at];
  }
  return text;
}

// Absent: leave it for later.
std::optional<Choice> ask_user(const Conflict& conflict) {
  std::vector<std::string> offered = choices_of(conflict);
  std::erase(offered, "tool");
  for (std::string answer;;) {
    write_err(fmt::format("Choose {} (Enter: decide later): ", one_of(offered)));
    if (!std::getline(std::cin, answer) || trim(answer).empty()) return std::nullopt;
    const std::string word = lower_case(trim(answer));
    if (std::ranges::count(offered, word) > 0) return choice_named(word);
  }
}

Result<Settlement> send_choice(const Arguments& arguments, const Conflict& conflict, Choice choice,
                               const Listeners& listeners = {}) {
  control::Request request;
  request.mutable_resolve()->set_key(conflict.key());
  request.mutable_resolve()->set_choice(choice);
  const auto reply = ask(arguments, request, std::nullopt, Follow::kNo, listeners);
  return reply ? Result(reply->settlement()) : reply.error();
}

Result<Settlement> send_content(const Arguments& arguments, const Conflict& conflict,
                                const Result<InputFile>& file) {
  if (!file) return file.error();
  return send_choice(arguments, conflict, ResolveRequest::CHOICE_CONTENT,
                     {.input = [&] { return file->next(); }});
}

Result<Settlement> settle(const Arguments& arguments, const Conflict& conflict, Choice choice) {
  const bool is_mine = choice == ResolveRequest::CHOICE_MINE;
  if (!conflict.ours_is_local() || (!is_mine && choice != ResolveRequest::CHOICE_THEIRS)) {
    return send_choice(arguments, conflict, choice);
  }
  auto settled = is_mine ? send_content(arguments, conflict, open_local_orphan(conflict))
                         : send_choice(arguments, conflict, choice);
  if (!settled) return settled;
  for (Settlement::Outcome& outcome : *settled->mutable_outcomes()) {
    outcome.set_text(std::string(is_mine ? "copied yours back" : "kept theirs") +
                     ". You can remove " + escape(conflict.ours_path()));
  }
  return settled;
}

Result<Settlement> settle_by_hand(const Arguments& arguments, const Conflict& conflict,
                                  const std::string& tool) {
  const auto versions = fetch_versions(arguments, conflict);
  if (!versions) return versions.error();
  const auto path = merge_with_tool(tool, **versions);
  if (!path) return path.error();
  auto settled = send_content(arguments, conflict, InputFile::open(*path));
  if (settled) return settled;
  (*versions)->keep();
  return Error{settled.code(),
               fmt::format("{}. Your merge is in {}", settled.error().describe(), escape(*path))};
}

// Empty if the conflict was only shown.
Result<Settlement> resolve_one(const Arguments& arguments, const Conflict& conflict) {
  if (const auto tool = arguments.value("--tool"))
    return settle_by_hand(arguments, conflict, *tool);
  for (const auto& [option, value] : arguments.options) {
    if (const auto choice = choice_named(option.substr(2)))
      return settle(arguments, conflict, *choice);
  }
  if (arguments.json) {
    return Error{kUsageError, "with --json, choose --mine, --theirs, --both, --merge or --tool"};
  }
  if (auto shown = show_conflict(arguments, conflict); !shown) return shown.error();
  if (arguments.has("--diff")) return Settlement{};
  if (::isatty(STDIN_FILENO) == 1 && ::isatty(STDOUT_FILENO) == 1) {
    const auto choice = ask_user(conflict);
    return choice ? settle(arguments, conflict, *choice) : Settlement{};
  }
  std::vector<std::string> options = choices_of(conflict);
  for (std::string& option : options)
    option = fmt::format("--{}{}", option, option == "tool" ? " PROGRAM" : "");
  say("Choose with {}.", one_of(options));
  return Settlement{};
}

// Settling a directory also ends the reports of what was in it.
bool has_ended(const Arguments& arguments, const Conflict& conflict) {
  const auto list = conflicts_under(arguments);
  if (!list) return list.code() == ENOENT;
  return std::ranges::count(list->conflicts(), conflict.key(), &Conflict::key) == 0;
}

}  // namespace

Result<Exit> run_resolve(const Arguments& arguments) {
  if (const auto tool = arguments.value("--tool"); tool && trim(*tool).empty()) {
    return Error{kUsageError, "--tool needs a program. See: afs resolve --help"};
  }
  const auto conflicts = chosen_conflicts(arguments);
  if (!conflicts) return conflicts.error();
  Settlement all;
  Exit exit = Exit::kDone;
  for (const Conflict& conflict : *conflicts) {
    const auto settled = resolve_one(arguments, conflict);
    if (!settled && (conflicts->size() == 1 || settled.code() == kUsageError))
      return settled.error();
    if (!settled && settled.code() == ENOENT && has_ended(arguments, conflict)) continue;
    if (!settled) {
      Settlement::Outcome& outcome = *all.add_outcomes();
      outcome.set_path(conflict.path());
      outcome.set_text(settled.error().describe());
      write_err(
          fmt::format("afs: {} is not settled: {}\n", show_path(conflict.path()), outcome.text()));
      exit = Exit::kFailed;
      continue;
    }
    all.MergeFrom(*settled);
    for (const Settlement::Outcome& outcome : settled->outcomes()) {
      if (!arguments.json) say("Settled {}: {}.", show_path(outcome.path()), outcome.text());
    }
  }
  printed_as_json(arguments, all);
  return exit;
}

}  // namespace roamfs::cli
