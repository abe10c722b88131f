#include "roamfs/size.h"
#include "utils/commands.h"
#include "utils/connection.h"
#include "utils/json.h"
#include "utils/reports.h"
#include "utils/terminal.h"

namespace roamfs::cli {
namespace {

using control::Status;

// The label stands before the first line alone.
void print_field(std::string_view label, const std::vector<std::string>& lines) {
  for (const std::string& line : lines) {
    say("{} {}", paint(Colour::kBold, fmt::format("{:<10}", std::exchange(label, ""))), line);
  }
}

std::string describe_mode(const Status& status) {
  const bool online =
      status.mode() == control::MODE_CONNECTED || status.mode() == control::MODE_WRITE_BACK;
  std::string text = paint(online && status.link_up() ? Colour::kGreen : Colour::kYellow,
                           mode_word(status.mode()));
  if (!status.link_up()) text += ", with no network";
  if (status.replaying()) text += ", sending changes";
  return text;
}

std::vector<std::string> describe_servers(const Status& status) {
  if (status.mode() == control::MODE_DISCONNECTED) return {"not contacted while disconnected"};
  if (!status.link_up()) return {"out of reach"};
  std::vector<std::string> lines;
  for (const control::ServerInfo& server : status.servers()) {
    if (server.up() && !server.file_server()) continue;
    lines.push_back(fmt::format("{}:{} ({} server of {}) {}", server.address(), server.port(),
                                server.file_server() ? "file" : "database", escape(server.cell()),
                                server.up() ? "is up" : paint(Colour::kRed, "does not answer")));
  }
  if (lines.empty()) lines.emplace_back("none needed yet");
  return lines;
}

std::vector<std::string> describe_tokens(const Status& status) {
  std::vector<std::string> lines;
  for (const control::TokenInfo& token : status.tokens()) lines.push_back(describe_token(token));
  if (lines.empty()) lines.emplace_back("none");
  return lines;
}

std::string describe_space(const control::CacheSpace& cache) {
  std::string text =
      fmt::format("{} of {} used", format_size(cache.used()), format_size(cache.size()));
  if (cache.pinned() > 0) text += fmt::format(", {} pinned", format_size(cache.pinned()));
  return text;
}

std::vector<std::string> describe_pending(const control::Pending& pending) {
  std::vector<std::string> lines = {
      pending.changes() == 0 ? "nothing" : describe_changes(pending.changes(), pending.bytes())};
  if (pending.held() > 0) lines.front() += fmt::format(", {} held:", pending.held());
  lines.insert(lines.end(), pending.causes().begin(), pending.causes().end());
  if (pending.of_others() > 0) {
    lines.push_back(fmt::format("other users have {}", count_of(pending.of_others(), "change")));
  }
  return lines;
}

void print_path(const control::PathStatus& path) {
  print_field("Path:", {fmt::format("{} ({}, {}{})", escape(path.path()),
                                    enum_word(control::FileType_Name(path.type())),
                                    path.cached() ? "cached" : "not cached",
                                    path.pinned() ? ", pinned" : "")});
  print_field("Volume:", {fmt::format("{} in {}{}{}", escape(path.volume()), escape(path.cell()),
                                      path.read_only() ? ", read-only" : "",
                                      path.reachable() ? "" : ", offline")});
}

void print_status(const Status& status) {
  if (status.has_path()) print_path(status.path());
  print_field("Mode:", {describe_mode(status)});
  print_field("Mount:", {fmt::format("{} ({})", escape(status.mount()), status.frontend())});
  print_field("Servers:", describe_servers(status));
  print_field("Tokens:", describe_tokens(status));
  print_field("Cache:", {describe_space(status.cache())});
  print_field("Pending:", describe_pending(status.pending()));
  if (status.conflicts() > 0) {
    print_field("Conflicts:", {paint(Colour::kRed, std::to_string(status.conflicts()))});
  }
  if (status.stale_reads() > 0) print_field("Stale:", {count_of(status.stale_reads(), "read")});
  print_field("Problems:", {status.problems().begin(), status.problems().end()});
  print_field("Next:", {status.next().begin(), status.next().end()});
}

}  // namespace

Result<Exit> run_status(const Arguments& arguments) {
  if (arguments.has("--watch") || arguments.has("--notify")) return run_watch(arguments);
  control::Request request;
  request.mutable_status();
  const auto reply = ask(arguments, request, arguments.operand(0), Follow::kNo);
  if (!reply) return reply.error();
  if (!printed_as_json(arguments, reply->status())) print_status(reply->status());
  return Exit::kDone;
}

Result<Exit> run_cache(const Arguments& arguments) {
  control::Request request;
  control::CacheRequest& change = *request.mutable_cache();
  if (const auto typed = arguments.value("--size")) {
    const auto size = parse_size(*typed);
    if (!size) return Error{kUsageError, size.error().message};
    change.set_new_size(*size);
  }
  const auto reply = ask(arguments, request);
  if (!reply) return reply.error();
  const control::CacheSpace& cache = reply->cache();
  if (printed_as_json(arguments, cache)) return Exit::kDone;
  say("{}, {} could be evicted.", describe_space(cache), format_size(cache.evictable()));
  if (cache.used() > cache.size()) say("Unsent, open and pinned files keep it above its size.");
  if (change.has_new_size()) {
    say("The size lasts until venusd restarts. To keep it, set cache-size in "
        "/etc/roamfs/venusd.toml.");
  }
  return Exit::kDone;
}

}  // namespace roamfs::cli
