#include <sys/prctl.h>
#include <unistd.h>

#include <algorithm>

#include "roamfs/size.h"
#include "utils/commands.h"
#include "utils/connection.h"
#include "utils/local_files.h"
#include "utils/reports.h"
#include "utils/subprocess.h"
#include "utils/terminal.h"

namespace roamfs::cli {
namespace {

using control::Coverage;

constexpr int kPathsShown = 20;

void add_up(Coverage& sum, const Coverage& more) {
  sum.set_files(sum.files() + more.files());
  sum.set_bytes(sum.bytes() + more.bytes());
  sum.set_files_fetched(sum.files_fetched() + more.files_fetched());
  sum.set_bytes_fetched(sum.bytes_fetched() + more.bytes_fetched());
  sum.set_missing(sum.missing() + more.missing());
  sum.set_outdated(sum.outdated() + more.outdated());
  sum.set_denied(sum.denied() + more.denied());
  sum.set_mounts_skipped(sum.mounts_skipped() + more.mounts_skipped());
  sum.mutable_gaps()->MergeFrom(more.gaps());
}

bool has_gaps(const Coverage& coverage) { return coverage.missing() + coverage.outdated() > 0; }

void print_passed_over(const Coverage& coverage) {
  if (coverage.denied() > 0) {
    say("Passed over {} that you may not read.", count_of(coverage.denied(), "path"));
  }
  if (coverage.mounts_skipped() > 0) {
    say("Passed over {}. To take other volumes too: afs pin --follow-mounts",
        count_of(coverage.mounts_skipped(), "mount point"));
  }
}

// `deed` is such as "Pinned".
Exit report_coverage(const Arguments& arguments, const Coverage& coverage, std::string_view deed) {
  if (!printed_as_json(arguments, coverage)) {
    say("{} {} ({}). Fetched {} ({}).", deed, count_of(coverage.files(), "file"),
        format_size(coverage.bytes()), coverage.files_fetched(),
        format_size(coverage.bytes_fetched()));
    print_passed_over(coverage);
    if (has_gaps(coverage)) {
      say("{}", paint(Colour::kYellow, "Not cached yet, and fetched as soon as that is possible:"));
      print_gaps(coverage, kPathsShown);
    }
  }
  return has_gaps(coverage) ? Exit::kFailed : Exit::kDone;
}

Result<Exit> add_paths(const Arguments& arguments, const std::string& priority) {
  control::Request request;
  request.mutable_hoard_add()->set_priority(priority);
  request.mutable_hoard_add()->set_shallow(arguments.has("--shallow"));
  request.mutable_hoard_add()->set_follow_mounts(arguments.has("--follow-mounts"));
  Coverage sum;
  for (const std::string& path : arguments.operands) {
    const auto reply = ask(arguments, request, path, Follow::kYes, {.stops_gently = true});
    if (!reply) return reply.error();
    add_up(sum, reply->coverage());
  }
  return report_coverage(arguments, sum, priority == "pin" ? "Pinned" : "Hoarding");
}

void print_unsent(const control::Readiness& readiness) {
  const int shown = std::min(kPathsShown, readiness.unsent_paths_size());
  for (int i = 0; i < shown; ++i) say("  {:<13}{}", "unsent", show_path(readiness.unsent_paths(i)));
  if (shown < readiness.unsent_paths_size()) say("  and more. See: afs log");
}

void print_readiness(const control::Readiness& readiness, const std::optional<std::string>& path) {
  const Coverage& coverage = readiness.coverage();
  if (readiness.ready()) {
    say("{} {} cached ({}), and nothing is unsent.", paint(Colour::kGreen, "Ready:"),
        count_of(coverage.files(), "file"), format_size(coverage.bytes()));
    if (coverage.files() == 0 && !path) say("Nothing is pinned. To take files along: afs pin PATH");
  } else {
    say("{} {} missing, {} out of date, {} unsent.", paint(Colour::kRed, "Not ready:"),
        count_of(coverage.missing(), "file"), coverage.outdated(),
        count_of(readiness.unsent_changes(), "change"));
    print_gaps(coverage, kPathsShown);
    print_unsent(readiness);
  }
  print_passed_over(coverage);
  if (!readiness.checked()) say("A server could not be asked, so this is the last known state.");
  if (has_gaps(coverage)) print_next(path ? "afs pin " + shell_path(*path) : "afs hoard walk");
  if (readiness.unsent_changes() > 0) print_next("afs sync");
}

}  // namespace

Result<Exit> run_pin(const Arguments& arguments) { return add_paths(arguments, "pin"); }

Result<Exit> run_hoard_add(const Arguments& arguments) {
  return add_paths(arguments, arguments.value("--priority").value_or(""));
}

Result<Exit> run_unpin(const Arguments& arguments) {
  control::Request request;
  request.mutable_hoard_remove();
  control::HoardList dropped;
  for (const std::string& path : arguments.operands) {
    const auto reply = ask(arguments, request, path);
    if (!reply) return reply.error();
    dropped.MergeFrom(reply->hoard());
    if (!arguments.json) {
      say("Dropped {} for {}.", count_of(reply->hoard().rules_size(), "rule"), escape(path));
    }
  }
  printed_as_json(arguments, dropped);
  return Exit::kDone;
}

Result<Exit> run_hoard_list(const Arguments& arguments) {
  control::Request request;
  request.mutable_hoard_rules();
  const auto reply = ask(arguments, request);
  if (!reply) return reply.error();
  if (printed_as_json(arguments, reply->hoard())) return Exit::kDone;
  std::vector<std::vector<std::string>> rows = {{"PRIORITY", "COVERS", "PATH"}};
  for (const control::HoardEntry& rule : reply->hoard().rules()) {
    const std::string_view depth = rule.follow_mounts() ? "tree+mounts" : "tree";
    rows.push_back({rule.pinned() ? "pin" : std::to_string(rule.priority()),
                    std::string(rule.recursive() ? depth : "itself"), escape(rule.path())});
  }
  if (rows.size() > 1) {
    print_table(rows);
  } else {
    say("Nothing is pinned or hoarded. See: afs hoard --help");
  }
  return Exit::kDone;
}

Result<Exit> run_hoard_import(const Arguments& arguments) {
  const auto file = InputFile::open(arguments.operands[0]);
  if (!file) return file.error();
  control::Request request;
  request.mutable_hoard_import()->set_file_name(arguments.operands[0]);
  const auto reply = ask(arguments, request, std::nullopt, Follow::kNo,
                         {.input = [&] { return file->next(); }, .stops_gently = true});
  if (!reply) return reply.error();
  return report_coverage(arguments, reply->coverage(), "Hoarding");
}

Result<Exit> run_hoard_export(const Arguments& arguments) {
  const std::string path = arguments.operand(0).value_or("-");
  if (path != "-" || !arguments.json) {
    auto file = OutputFile::create(path, true);
    if (!file) return file.error();
    control::Request request;
    request.mutable_hoard_export();
    const auto reply = ask(arguments, request, std::nullopt, Follow::kNo,
                           {.data = [&](std::string_view bytes) { return file->write(bytes); }});
    if (auto written = reply ? file->finish() : reply.error(); !written) return written.error();
  }
  return arguments.json ? run_hoard_list(arguments) : Exit::kDone;
}

Result<Exit> run_hoard_walk(const Arguments& arguments) {
  control::Request request;
  request.mutable_hoard_walk();
  const auto reply = ask(arguments, request, std::nullopt, Follow::kNo, {.stops_gently = true});
  if (!reply) return reply.error();
  return report_coverage(arguments, reply->coverage(), "Your rules cover");
}

Result<Exit> run_hoard_record(const Arguments& arguments) {
  // The daemon follows our descendants, so those whose parents end must stay ours.
  ::prctl(PR_SET_CHILD_SUBREAPER, 1);
  int status = 0;
  const auto run_command = [&]() -> Result<std::string> {
    const auto ended = run_in_foreground(arguments.operands, arguments.json ? STDERR_FILENO : -1);
    if (!ended) return ended.error();
    status = *ended;
    return std::string();
  };
  control::Request request;
  request.mutable_hoard_record();
  const auto reply = ask(arguments, request, std::nullopt, Follow::kNo,
                         {.input = run_command, .stops_gently = true});
  if (!reply) return reply.error();
  const Exit exit = report_coverage(arguments, reply->coverage(), "Pinned");
  if (status == 0) return exit;
  write_err(fmt::format("afs: {} ended with status {}, so it may need more than was pinned\n",
                        escape(arguments.operands[0]), status));
  return Exit::kFailed;
}

Result<Exit> run_ready(const Arguments& arguments) {
  control::Request request;
  request.mutable_ready();
  const auto reply =
      ask(arguments, request, arguments.operand(0), Follow::kYes, {.stops_gently = true});
  if (!reply) return reply.error();
  const control::Readiness& readiness = reply->readiness();
  if (!printed_as_json(arguments, readiness)) print_readiness(readiness, arguments.operand(0));
  return readiness.ready() ? Exit::kDone : Exit::kFailed;
}

Result<Exit> run_misses(const Arguments& arguments) {
  control::Request request;
  request.mutable_misses()->set_clear(arguments.has("--clear"));
  const auto reply = ask(arguments, request);
  if (!reply) return reply.error();
  if (printed_as_json(arguments, reply->misses())) return Exit::kDone;
  std::vector<std::vector<std::string>> rows = {{"TIME", "PROGRAM", "STATE", "PATH"}};
  for (const control::MissList::Miss& miss : reply->misses().misses()) {
    rows.push_back({show_time(miss.time()), escape(miss.program()),
                    miss.fetched() ? "fetched" : "wanted", show_path(miss.path())});
  }
  if (rows.size() > 1) {
    print_table(rows);
  } else {
    say("Nothing was missed.");
  }
  return Exit::kDone;
}

}  // namespace roamfs::cli
