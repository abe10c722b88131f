#include "utils/reports.h"

#include <algorithm>

#include "roamfs/escape.h"
#include "roamfs/size.h"
#include "utils/json.h"
#include "utils/paths.h"
#include "utils/terminal.h"

namespace roamfs::cli {
namespace {

using control::LogRecord;
using control::Replay;

std::string record_note(const LogRecord& record) {
  if (record.has_held()) return fmt::format("  (held: {})", record.held());
  return record.in_doubt() ? "  (may have reached the server)" : "";
}

void print_sent(const Replay& replay) {
  const std::string sent = describe_changes(replay.changes_sent(), replay.bytes_sent());
  if (replay.dry_run() && !replay.plan().empty()) {
    print_records(replay.plan());
    if (replay.changes_sent() > 0) say("Would send {}.", sent);
  } else if (replay.changes_sent() > 0) {
    say("Sent {}.", sent);
  } else if (replay.left().changes() == 0 && !replay.interrupted()) {
    say("Nothing to send.");
  }
  for (const auto& outcome : replay.resolved()) {
    say("{}: {} by your resolver rule.", show_path(outcome.path()), outcome.text());
  }
}

void print_findings(const Replay& replay) {
  if (!replay.conflicts().empty()) {
    const std::string count = count_of(replay.conflicts_size(), "conflict");
    say("{}", paint(Colour::kRed, replay.dry_run() ? count + " would arise:" : count + ":"));
  }
  for (const control::Conflict& conflict : replay.conflicts()) say("  {}", conflict.text());
  if (replay.stale_reads() > 0) {
    say("{} that you read offline had changed on the server. Next: afs stale",
        count_of(replay.stale_reads(), "file"));
  }
}

void print_left(const Replay& replay) {
  const control::Pending& left = replay.left();
  if (left.changes() > 0) {
    say("{} {}.{}", paint(Colour::kYellow, replay.dry_run() ? "Would be held:" : "Not sent yet:"),
        describe_changes(left.changes(), left.bytes()), replay.dry_run() ? "" : " See: afs log");
  }
  for (const std::string& cause : left.causes()) say("  {}", cause);
  if (left.of_others() > 0)
    say("Other users have {} to send.", count_of(left.of_others(), "change"));
  for (const std::string& cell : replay.silent_cells())
    say("A server of {} does not answer.", cell);
}

}  // namespace

bool printed_as_json(const Arguments& arguments, const google::protobuf::Message& report) {
  if (arguments.json) say("{}", to_json(report));
  return arguments.json;
}

std::string mode_word(control::Mode mode) { return enum_word(control::Mode_Name(mode)); }

std::string describe_token(const control::TokenInfo& token) {
  const std::string who = fmt::format("{} in {}", escape(token.user()), escape(token.cell()));
  switch (token.state()) {
    case control::TokenInfo::STATE_VALID:
      return fmt::format("{}, until {}", who, show_time(token.expires()));
    case control::TokenInfo::STATE_EXPIRED:
      return fmt::format("{}, expired at {}", who, show_time(token.expires()));
    case control::TokenInfo::STATE_REFUSED:
      return who + ", refused by the server";
    default:
      return who + ", no token since the last boot";
  }
}

std::string describe_changes(std::uint64_t changes, std::uint64_t bytes) {
  return count_of(changes, "change") + (bytes > 0 ? ", " + format_size(bytes) : "");
}

void print_next(std::string_view step) { say("{} {}", paint(Colour::kBold, "Next:"), step); }

void print_records(const google::protobuf::RepeatedPtrField<LogRecord>& records) {
  const bool mixed = std::ranges::any_of(
      records, [&](const LogRecord& record) { return record.uid() != records[0].uid(); });
  std::vector<std::vector<std::string>> rows = {{"SEQ", "TIME", "UID", "CHANGE", "SIZE", "PATH"}};
  for (const LogRecord& record : records) {
    std::string path = show_path(record.path());
    if (record.has_new_path()) path += " -> " + show_path(record.new_path());
    rows.push_back({std::to_string(record.seq()), show_time(record.time()),
                    std::to_string(record.uid()), enum_word(LogRecord::Operation_Name(record.op())),
                    record.bytes() > 0 ? format_size(record.bytes()) : "",
                    path + record_note(record)});
  }
  for (auto& row : rows) {
    if (!mixed) row.erase(row.begin() + 2);
  }
  print_table(rows);
}

void print_gaps(const control::Coverage& coverage, int limit) {
  const int shown = std::min(limit, coverage.gaps_size());
  for (int i = 0; i < shown; ++i) {
    const control::Coverage::Gap& gap = coverage.gaps(i);
    say("  {:<13}{}{}", gap.outdated() ? "out of date" : "missing", show_path(gap.path()),
        gap.has_cause() ? fmt::format(" ({})", gap.cause()) : "");
  }
  const std::uint64_t rest = coverage.missing() + coverage.outdated() - shown;
  if (rest > 0) say("  and {} more", rest);
}

void print_replay(const Replay& replay) {
  print_sent(replay);
  print_findings(replay);
  print_left(replay);
  if (replay.interrupted()) say("Interrupted. Run the command again to go on.");
  if (replay.dry_run()) say("Nothing was changed.");
}

Exit exit_after(const Replay& replay) {
  if (replay.interrupted() || replay.left().changes() > 0) return Exit::kFailed;
  return replay.conflicts().empty() ? Exit::kDone : Exit::kConflicts;
}

}  // namespace roamfs::cli
