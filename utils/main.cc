// The `afs` command.
#include <cstdio>
#include <string>
#include <vector>

#include "utils/command_line.h"
#include "utils/json.h"
#include "utils/terminal.h"

namespace roamfs::cli {
namespace {

Exit complain(const Error& error, bool json) {
  if (json) say("{}", to_json(error));
  write_err("afs: " + error.describe() + "\n");
  return error.code == kUsageError ? Exit::kUsage : Exit::kFailed;
}

Exit run(std::vector<std::string> words) {
  // What the shells' completion scripts call.
  if (!words.empty() && words.front() == "--complete") {
    write_out(completions({words.begin() + 1, words.end()}));
    return Exit::kDone;
  }
  const auto parsed = parse_command_line(std::move(words));
  if (!parsed) return complain(parsed.error(), false);
  const auto* invocation = std::get_if<Invocation>(&*parsed);
  if (invocation == nullptr) {
    write_out(std::get<std::string>(*parsed));
    return Exit::kDone;
  }
  const auto outcome = invocation->command->run(invocation->arguments);
  return outcome ? *outcome : complain(outcome.error(), invocation->arguments.json);
}

}  // namespace
}  // namespace roamfs::cli

int main(int argc, char** argv) {
  using namespace roamfs;
  cli::Exit exit = cli::run({argv + 1, argv + argc});
  if (std::fflush(stdout) != 0 || std::ferror(stdout) != 0) {
    exit = cli::complain(last_system_error("cannot write the output"), false);
  }
  return static_cast<int>(exit);
}
