// simulate [--first SEED] [--histories COUNT] [--trace] [--survey]
#include <fmt/core.h>
#include <malloc.h>
#include <sqlite3.h>
#include <sys/mman.h>

#include <charconv>
#include <cstdio>
#include <span>
#include <string_view>

#include "tests/sim/isolate.h"
#include "tests/sim/shrink.h"
#include "tests/sim/simulation.h"

namespace roamfs::sim {
namespace {

constexpr const char* kUsage =
    R"(usage: simulate [--first SEED] [--histories COUNT] [--trace] [--survey]
Plays COUNT histories (2000) from SEED (1) on, and shrinks the first that fails.
  --trace   print every step and call of the shrunk history or, in a survey, of all
  --survey  shrink nothing, and list every seed that fails
)";

struct Arguments {
  std::uint64_t first = 1;
  std::uint64_t histories = 2000;
  bool trace = false;
  bool survey = false;
};

std::optional<Arguments> parse(std::span<char*> words) {
  Arguments arguments;
  for (std::size_t index = 0; index < words.size(); ++index) {
    const std::string_view word = words[index];
    if (word == "--trace" || word == "--survey") {
      (word == "--trace" ? arguments.trace : arguments.survey) = true;
      continue;
    }
    if ((word != "--first" && word != "--histories") || ++index == words.size())
      return std::nullopt;
    const std::string_view digits = words[index];
    const auto [end, error] = std::from_chars(
        digits.begin(), digits.end(), word == "--first" ? arguments.first : arguments.histories);
    if (error != std::errc() || end != digits.end()) return std::nullopt;
  }
  if (arguments.histories == 0) return std::nullopt;
  return arguments;
}

std::string judge_alone(const History& history, bool tracing) {
  return isolated([&] {
    Tally tally;
    return judge(history, tally, tracing);
  });
}

void explain(std::uint64_t seed, const std::string& failure, bool tracing) {
  const std::string check = failure.substr(0, failure.find(':') + 1);
  // Each try at a history that hangs would take minutes.
  const History shortest = shrink(generate(seed), [&](const History& history) {
    return check != "hang:" && judge_alone(history, false).starts_with(check);
  });
  fmt::print("shrunk from {} steps, {}", generate(seed).steps.size(), describe(shortest));
  if (check != "hang:" || tracing) fmt::print("{}\n", judge_alone(shortest, tracing));
  fmt::print("To repeat: simulate --first {} --histories 1 --trace\n", seed);
}

// Plays from `seed` up to `end`, and leaves `seed` at the one that fails.
std::string play(std::uint64_t& seed, std::uint64_t end, bool tells_tally, bool tracing) {
  constexpr std::uint64_t kBetweenReports = 10'000;
  Tally tally;
  for (; seed < end; ++seed) {
    still_alive();
    if (std::string failure = judge(generate(seed), tally, tracing); !failure.empty())
      return failure;
    if (seed % kBetweenReports == 0) fmt::print("seed {} passed\n", seed);
  }
  for (const auto& [what, count] : tally) {
    if (tells_tally) fmt::print("{:>10} {}\n", count, what);
  }
  return {};
}

// Each history makes four databases, and would spend most of its time copying their empty pages.
void save_time() {
  mallopt(M_TRIM_THRESHOLD, 256 << 20);  // NOLINT(concurrency-mt-unsafe): one thread.
  sqlite3_config(SQLITE_CONFIG_SINGLETHREAD);
  sqlite3_config(SQLITE_CONFIG_MEMSTATUS, 0);
  const auto small_pages = +[](sqlite3* db) {
    return sqlite3_exec(db, "PRAGMA page_size = 1024", nullptr, nullptr, nullptr);
  };
  sqlite3_auto_extension(reinterpret_cast<void (*)()>(small_pages));
}

int run(const Arguments& arguments) {
  // Shared, so that it outlives a player that crashes.
  void* const shared = mmap(nullptr, sizeof(std::uint64_t), PROT_READ | PROT_WRITE,
                            MAP_SHARED | MAP_ANONYMOUS, -1, 0);
  if (shared == MAP_FAILED) return 1;
  std::uint64_t& seed = *static_cast<std::uint64_t*>(shared);
  const std::uint64_t end = arguments.first + arguments.histories;
  std::uint64_t failed = 0;
  for (seed = arguments.first; seed < end && (failed == 0 || arguments.survey); ++seed) {
    const std::string failure =
        isolated([&] { return play(seed, end, failed == 0, arguments.survey && arguments.trace); });
    if (failure.empty()) break;
    ++failed;
    fmt::print("seed {} FAILED: {}\n", seed, failure);
    if (!arguments.survey) explain(seed, failure, arguments.trace);
  }
  fmt::print("{} passed, {} failed\n",
             std::max(std::min(seed, end) - arguments.first, failed) - failed, failed);
  return failed == 0 ? 0 : 1;
}

}  // namespace
}  // namespace roamfs::sim

int main(int argc, char** argv) {
  roamfs::sim::save_time();
  static_cast<void>(std::setvbuf(stdout, nullptr, _IOLBF, 0));
  const auto arguments = roamfs::sim::parse(std::span(argv, argc).subspan(1));
  if (arguments) return roamfs::sim::run(*arguments);
  fmt::print(stderr, "{}", roamfs::sim::kUsage);
  return 2;
}
