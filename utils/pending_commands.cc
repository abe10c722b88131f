#include <cstdio>

#include "utils/commands.h"
#include "utils/connection.h"
#include "utils/reports.h"
#include "utils/terminal.h"
#include "utils/versions.h"

namespace roamfs::cli {
namespace {

using control::Change;
using control::Part;

std::string describe_change(const Change& change) {
  const std::string slash = change.type() == control::TYPE_DIRECTORY ? "/" : "";
  const std::string path = show_path(change.path()) + slash;
  const std::string old_path = show_path(change.old_path()) + slash;
  if (!change.has_path()) return "removed  " + old_path;

  std::string text = "changed  " + path;
  if (!change.has_old_path()) {
    text = "new      " + path;
    if (change.has_link_text()) text += " -> " + escape(change.link_text());
  } else if (change.old_path() != change.path()) {
    text = fmt::format("renamed  {} -> {}", old_path, path);
  }
  if (change.has_old_mode() && change.has_mode() && change.old_mode() != change.mode()) {
    text += fmt::format(", mode {:o} -> {:o}", change.old_mode(), change.mode());
  }
  for (const std::string& link : change.new_links()) text += ", also named " + show_path(link);
  return text;
}

// Takes the changes as they arrive, so that only one file's versions are on the disk at a time.
class DiffWriter {
 public:
  DiffWriter(Versions& versions, bool json) : versions_(versions), json_(json) {}

  Result<> take(const Part& part) {
    if (!part.has_change()) return versions_.begin(part.side());
    Result<> finished = finish();
    *changes_.add_changes() = part.change();
    return finished;
  }

  // Ends the last change.
  Result<> finish() {
    if (changes_.changes().empty()) return {};
    Change& change = *changes_.mutable_changes()->rbegin();
    const auto lines = differences(change);
    versions_.forget();
    if (!lines) return lines.error();
    if (json_) {
      change.mutable_diff()->Assign(lines->begin(), lines->end());
    } else {
      say("{}", paint(Colour::kYellow, describe_change(change)));
      print_diff(*lines);
    }
    if (std::ferror(stdout) != 0) return last_system_error("cannot write the output");
    return {};
  }

  const control::ChangeList& changes() const { return changes_; }

 private:
  Result<std::vector<std::string>> differences(const Change& change) const {
    const bool has_base = versions_.has(Part::SIDE_BASE);
    if (!has_base && !versions_.has(Part::SIDE_OURS)) return std::vector<std::string>{};
    std::string from = "/dev/null";
    if (change.has_old_path()) {
      from = show_path(change.old_path()) + (has_base ? "\t(before)" : "\t(was not cached)");
    }
    const std::string to = change.has_path() ? show_path(change.path()) + "\t(yours)" : "/dev/null";
    return versions_.diff(Part::SIDE_BASE, from, Part::SIDE_OURS, to);
  }

  Versions& versions_;
  const bool json_;
  control::ChangeList changes_;
};

}  // namespace

Result<Exit> run_log(const Arguments& arguments) {
  control::Request request;
  request.mutable_log();
  const auto reply = ask(arguments, request, arguments.operand(0), Follow::kNo);
  if (!reply) return reply.error();
  if (printed_as_json(arguments, reply->records())) return Exit::kDone;
  if (reply->records().records().empty()) {
    say("No pending changes.");
  } else {
    print_records(reply->records().records());
  }
  return Exit::kDone;
}

Result<Exit> run_diff(const Arguments& arguments) {
  const auto versions = Versions::create();
  if (!versions) return versions.error();
  DiffWriter writer(**versions, arguments.json);
  const Listeners listeners{
      .part = [&](const Part& part) { return writer.take(part); },
      .data = [&](std::string_view bytes) { return (*versions)->append(bytes); },
      .stops_gently = true};
  control::Request request;
  request.mutable_diff();
  const auto reply = ask(arguments, request, arguments.operand(0), Follow::kNo, listeners);
  if (!reply) return reply.error();
  if (auto finished = writer.finish(); !finished) return finished.error();
  printed_as_json(arguments, writer.changes());
  return Exit::kDone;
}

Result<Exit> run_revert(const Arguments& arguments) {
  const bool dry_run = arguments.has("--dry-run");
  control::Request request;
  request.mutable_revert()->set_dry_run(dry_run);
  const auto reply = ask(arguments, request, arguments.operand(0), Follow::kNo);
  if (!reply) return reply.error();
  const control::ChangeList& undone = reply->changes();
  if (printed_as_json(arguments, undone)) return Exit::kDone;
  if (undone.changes().empty()) {
    say("{} has no pending changes.", escape(arguments.operands[0]));
  } else {
    say("{} {}:", dry_run ? "Would undo" : "Undid", count_of(undone.changes_size(), "change"));
  }
  for (const Change& change : undone.changes()) say("  {}", describe_change(change));
  return Exit::kDone;
}

}  // namespace roamfs::cli
