// simulate [--first SEED] [--histories COUNT] [--jobs COUNT] [--trace] [--survey]
#include <fmt/core.h>
#include <malloc.h>
#include <sqlite3.h>

#include <charconv>
#include <cstdio>
#include <span>
#include <string_view>

#include "tests/sim/isolate.h"
#include "tests/sim/shrink.h"
#include "tests/sim/simulation.h"
#include "tests/sim/survey.h"

namespace roamfs::sim {
namespace {

constexpr const char* kUsage =
    R"(usage: simulate [--first SEED] [--histories COUNT] [--jobs COUNT] [--trace] [--survey]
Plays COUNT histories (2000) from SEED (1) on, and shrinks the first that fails.
  --jobs    play so many at once (1)
  --trace   print every step and call of the shrunk history or, in a survey, of all
  --survey  shrink nothing, and list every seed that fails
)";

std::optional<SurveyPlan> parse(std::span<char*> words) {
  SurveyPlan plan;
  for (std::size_t index = 0; index < words.size(); ++index) {
    const std::string_view word = words[index];
    if (word == "--trace" || word == "--survey") {
      (word == "--trace" ? plan.tracing : plan.goes_on) = true;
      continue;
    }
    std::uint64_t* const number = word == "--first"       ? &plan.first
                                  : word == "--histories" ? &plan.histories
                                  : word == "--jobs"      ? &plan.jobs
                                                          : nullptr;
    if (number == nullptr || ++index == words.size()) return std::nullopt;
    const std::string_view digits = words[index];
    const auto [end, error] = std::from_chars(digits.begin(), digits.end(), *number);
    if (error != std::errc() || end != digits.end()) return std::nullopt;
  }
  if (plan.histories == 0 || plan.jobs == 0) return std::nullopt;
  return plan;
}

std::string judge_alone(const History& history, bool tracing) {
  Isolated player([&] {
    still_alive();
    Tally tally;
    std::string failure = judge(history, tally, tracing);
    if (!failure.empty()) excuse_leaks();
    return failure;
  });
  return player.result();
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

// Each history makes two databases, and would spend most of its time copying their empty pages.
void save_time() {
  mallopt(M_TRIM_THRESHOLD, 256 << 20);  // NOLINT(concurrency-mt-unsafe): one thread.
  sqlite3_config(SQLITE_CONFIG_SINGLETHREAD);
  sqlite3_config(SQLITE_CONFIG_MEMSTATUS, 0);
  const auto small_pages = +[](sqlite3* db) {
    return sqlite3_exec(db, "PRAGMA page_size = 1024", nullptr, nullptr, nullptr);
  };
  sqlite3_auto_extension(reinterpret_cast<void (*)()>(small_pages));
}

int run(SurveyPlan plan) {
  const bool tracing = plan.tracing;
  plan.tracing = tracing && plan.goes_on;
  const Findings findings = survey(plan);
  if (!findings.failures.empty() && !plan.goes_on) {
    const auto& [seed, failure] = *findings.failures.begin();
    explain(seed, failure, tracing);
  } else {
    for (const auto& [what, tallied] : findings.tally)
      fmt::print("{:>10} {} (first in seed {})\n", tallied.count, what, tallied.first_seed);
  }
  fmt::print("{} passed, {} failed\n", findings.passed, findings.failures.size());
  return findings.failures.empty() ? 0 : 1;
}

}  // namespace
}  // namespace roamfs::sim

int main(int argc, char** argv) {
  roamfs::sim::save_time();
  static_cast<void>(std::setvbuf(stdout, nullptr, _IOLBF, 0));
  const auto plan = roamfs::sim::parse(std::span(argv, argc).subspan(1));
  if (plan) return roamfs::sim::run(*plan);
  fmt::print(stderr, "{}", roamfs::sim::kUsage);
  return 2;
}
