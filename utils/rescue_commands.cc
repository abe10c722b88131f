#include <pwd.h>
#include <unistd.h>

#include <charconv>
#include <optional>

#include "roamfs/printable.h"
#include "roamfs/size.h"
#include "utils/commands.h"
#include "utils/connection.h"
#include "utils/local_files.h"
#include "utils/reports.h"
#include "utils/terminal.h"
#include "venusd/rescue/export.h"

namespace roamfs::cli {
namespace {

using control::Transfer;

constexpr std::string_view kDefaultCacheDir = "/var/cache/roamfs";

// Whose work: the user named, or else the caller. Absent for root, who gets everyone's.
Result<std::optional<Uid>> chosen_author(const Arguments& arguments) {
  const auto user = arguments.value("--user");
  if (!user) return ::geteuid() == 0 ? std::nullopt : std::optional(Uid{::geteuid()});
  std::vector<char> buffer(std::size_t{64} << 10);
  passwd entry{};
  passwd* found = nullptr;
  ::getpwnam_r(user->c_str(), &entry, buffer.data(), buffer.size(), &found);
  if (found != nullptr) return std::optional(Uid{found->pw_uid});
  std::uint32_t number = 0;
  const char* const end = user->data() + user->size();
  const auto parsed = std::from_chars(user->data(), end, number);
  if (parsed.ec == std::errc{} && parsed.ptr == end) return std::optional(Uid{number});
  return Error{ENOENT,
               fmt::format("there is no user '{}'. Give a login name or a uid", escape(*user))};
}

Result<Transfer> export_without_daemon(const Arguments& arguments, std::optional<Uid> author,
                                       const ByteSink& sink) {
  const std::string folder = arguments.value("--cache-dir").value_or(std::string(kDefaultCacheDir));
  if (::access(folder.c_str(), R_OK | X_OK) != 0) {
    Error error = last_system_error("venusd is not running, and its cache " + escape(folder) +
                                    " cannot be read");
    error.message += error.code == EACCES ? ". Next: sudo afs export --user $USER FILE"
                                          : ". Name it with --cache-dir";
    return error;
  }
  const auto exported = export_stopped_cache(folder, author, sink);
  if (!exported) return exported.error();
  Transfer report;
  report.set_changes(exported->records);
  report.set_files(exported->files);
  report.set_bytes(exported->bytes);
  for (const std::string& problem : exported->problems) report.add_problems(printable(problem));
  return report;
}

Result<Transfer> export_to(const Arguments& arguments, std::optional<Uid> author,
                           const ByteSink& sink) {
  if (arguments.has("--cache-dir")) return export_without_daemon(arguments, author, sink);
  control::Request request;
  control::ExportRequest& wanted = *request.mutable_export_work();
  if (author && arguments.has("--user")) wanted.set_uid(raw(*author));
  const auto reply =
      ask(arguments, request, std::nullopt, Follow::kNo, {.data = sink, .stops_gently = true});
  if (reply.code() == kNoDaemon) return export_without_daemon(arguments, author, sink);
  if (!reply) return reply.error();
  return reply->transfer();
}

std::string describe_transfer(const Transfer& report) {
  return fmt::format("{} with {} ({})", count_of(report.changes(), "change"),
                     count_of(report.files(), "file"), format_size(report.bytes()));
}

Exit warn_of_problems(const Transfer& report) {
  for (const std::string& problem : report.problems()) write_err("afs: " + problem + "\n");
  return report.problems().empty() ? Exit::kDone : Exit::kFailed;
}

}  // namespace

Result<Exit> run_export(const Arguments& arguments) {
  const std::string& path = arguments.operands[0];
  if (path == "-" && (arguments.json || ::isatty(STDOUT_FILENO) == 1)) {
    return Error{kUsageError,
                 "an archive cannot go to a terminal or beside JSON. Give a file name"};
  }
  const auto author = chosen_author(arguments);
  if (!author) return author.error();
  auto file = OutputFile::create(path, arguments.has("--force"));
  if (!file) return file.error();
  const auto report =
      export_to(arguments, *author, [&](std::string_view bytes) { return file->write(bytes); });
  if (!report) return report.error();
  // Its user must be able to import it. A memory stick may know no owners, which does no harm.
  if (const std::optional<Uid> owner = *author; owner && ::geteuid() == 0)
    (void)file->give_to(raw(*owner));
  if (auto finished = file->finish(); !finished) return finished.error();

  if (path != "-" && !printed_as_json(arguments, *report)) {
    say("Saved {} in {}. The changes stay pending here.", describe_transfer(*report), escape(path));
  }
  return warn_of_problems(*report);
}

Result<Exit> run_import(const Arguments& arguments) {
  const auto file = InputFile::open(arguments.operands[0]);
  if (!file) return file.error();
  control::Request request;
  request.mutable_import_work();
  const auto reply = ask(arguments, request, std::nullopt, Follow::kNo,
                         {.input = [&] { return file->next(); }, .stops_gently = true});
  if (!reply) return reply.error();

  const Transfer& report = reply->transfer();
  if (!printed_as_json(arguments, report)) {
    if (report.changes() > 0 || report.already_known() == 0)
      say("Imported {}.", describe_transfer(report));
    if (report.already_known() > 0) {
      say("Passed over {} that this machine had already.",
          count_of(report.already_known(), "change"));
    }
    if (report.has_replay()) print_replay(report.replay());
    if (!report.has_replay() && report.changes() > 0) print_next("afs sync, or afs reconnect");
  }
  return warn_of_problems(report) == Exit::kDone ? exit_after(report.replay()) : Exit::kFailed;
}

}  // namespace roamfs::cli
