#include "utils/versions.h"

#include <fcntl.h>

#include <csignal>
#include <cstdlib>
#include <filesystem>

#include "roamfs/printable.h"
#include "utils/local_files.h"
#include "utils/subprocess.h"
#include "utils/terminal.h"

namespace roamfs::cli {
namespace {

Result<UniqueFd> create_private(const std::string& path) {
  UniqueFd fd(::open(path.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600));
  if (!fd) return last_system_error("cannot write " + escape(path));
  return fd;
}

void mask_sigpipe(int how) {
  sigset_t signals;
  ::sigemptyset(&signals);
  ::sigaddset(&signals, SIGPIPE);
  ::pthread_sigmask(how, &signals, nullptr);
}

std::string coloured_diff_line(const std::string& line) {
  std::string text = printable(line, "\t");
  if (line.starts_with("--- ") || line.starts_with("+++ ")) return paint(Colour::kBold, text);
  if (line.starts_with('@')) return paint(Colour::kCyan, text);
  if (line.starts_with('-')) return paint(Colour::kRed, text);
  if (line.starts_with('+')) return paint(Colour::kGreen, text);
  return text;
}

}  // namespace

Result<std::unique_ptr<Versions>> Versions::create(const std::string& suffix) {
  const char* chosen = ::secure_getenv("TMPDIR");
  const std::string parent = chosen != nullptr && *chosen == '/' ? chosen : "/tmp";
  std::string folder = parent + "/afs-XXXXXX";
  if (::mkdtemp(folder.data()) == nullptr) {
    Error error = last_system_error("cannot make a folder in " + escape(parent));
    error.message += ". Name another in TMPDIR";
    return error;
  }
  return std::make_unique<Versions>(std::move(folder), suffix);
}

Versions::Versions(std::string folder, std::string suffix)
    : folder_(std::move(folder)), suffix_(std::move(suffix)) {
  mask_sigpipe(SIG_BLOCK);
}

Versions::~Versions() {
  std::error_code ignored;
  if (!kept_) std::filesystem::remove_all(folder_, ignored);
  mask_sigpipe(SIG_UNBLOCK);
}

Result<> Versions::begin(Side side) {
  sides_.insert(side);
  auto fd = create_private(path(side));
  if (!fd) return fd.error();
  current_ = *std::move(fd);
  return {};
}

Result<> Versions::append(std::string_view bytes) const {
  return write_all(current_.get(), bytes, folder_);
}

std::string Versions::path(Side side) const {
  if (!has(side)) return "/dev/null";
  if (side == control::Part::SIDE_BASE) return path("base");
  return path(side == control::Part::SIDE_OURS ? "yours" : "theirs");
}

std::string Versions::path(std::string_view stem) const {
  return fmt::format("{}/{}{}", folder_, stem, suffix_);
}

Result<std::string> Versions::output_of(const std::vector<std::string>& command) const {
  const auto output = create_private(path("output"));
  if (!output) return output.error();
  const auto status = run_program(command, output->get());
  if (!status) return Error{status.code(), status.error().message + ". Install diffutils"};
  if (*status > 1) return Error{EIO, fmt::format("{} failed with status {}", command[0], *status)};
  const auto file = InputFile::open(path("output"));
  return file ? file->rest() : file.error();
}

Result<std::vector<std::string>> Versions::diff(Side from, const std::string& from_label, Side to,
                                                const std::string& to_label) const {
  const auto text = output_of(
      {"diff", "-u", "--label=" + from_label, "--label=" + to_label, path(from), path(to)});
  if (!text) return text.error();
  std::vector<std::string> lines;
  for (std::size_t begin = 0; begin < text->size(); begin += lines.back().size() + 1) {
    lines.push_back(text->substr(begin, text->find('\n', begin) - begin));
  }
  return lines;
}

void print_diff(const std::vector<std::string>& lines) {
  const bool terminal = ::isatty(STDOUT_FILENO) == 1;
  for (const std::string& line : lines) say("{}", terminal ? coloured_diff_line(line) : line);
}

}  // namespace roamfs::cli
