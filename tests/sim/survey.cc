// Each job is a process that plays its share of the seeds in a child, and starts another child
// after the seed at which one fails or dies.
#include "tests/sim/survey.h"

#include <fmt/core.h>
#include <sys/mman.h>

#include <algorithm>
#include <new>
#include <sstream>
#include <vector>

#include "tests/sim/isolate.h"
#include "tests/sim/simulation.h"

namespace roamfs::sim {
namespace {

// Findings travel between processes as lines, each of a kind, two numbers and a text.
std::string to_lines(const Findings& findings) {
  std::string lines = fmt::format("passed {} 0 \n", findings.passed);
  for (const auto& [seed, failure] : findings.failures)
    lines += fmt::format("failed {} 0 {}\n", seed, failure);
  for (const auto& [what, tallied] : findings.tally)
    lines += fmt::format("tallied {} {} {}\n", tallied.count, tallied.first_seed, what);
  return lines;
}

void add_to_tally(Findings& findings, const std::string& what, Findings::Tallied more) {
  Findings::Tallied& tallied = findings.tally[what];
  tallied = {tallied.count + more.count, std::min(tallied.first_seed, more.first_seed)};
}

// Returns false if `lines` are no findings, but say how a process died.
bool add_lines(Findings& findings, const std::string& lines) {
  if (!lines.starts_with("passed ")) return false;
  std::istringstream stream(lines);
  std::string kind;
  std::string text;
  for (std::uint64_t first = 0, second = 0;
       stream >> kind >> first >> second && stream.ignore() && std::getline(stream, text);) {
    if (kind == "passed") findings.passed += first;
    if (kind == "failed") findings.failures[first] = text;
    if (kind == "tallied") add_to_tally(findings, text, {first, second});
  }
  return true;
}

void add_failure(Findings& findings, std::uint64_t seed, const std::string& failure) {
  findings.failures[seed] = failure;
  fmt::print("seed {} FAILED: {}\n", seed, failure);
}

// Leaves `seed` at the one that fails, or beyond the last.
Findings play_until_failure(const SurveyPlan& plan, std::uint64_t& seed) {
  constexpr std::uint64_t kBetweenReports = 10'000;
  Findings findings;
  for (; seed < plan.first + plan.histories; seed += plan.jobs) {
    still_alive();
    Tally tally;
    if (const std::string failure = judge(generate(seed), tally, plan.tracing); !failure.empty()) {
      excuse_leaks();
      add_failure(findings, seed, failure);
      break;
    }
    ++findings.passed;
    for (const auto& [what, count] : tally) add_to_tally(findings, what, {count, seed});
    if (seed % kBetweenReports == 0) fmt::print("seed {} passed\n", seed);
  }
  return findings;
}

Findings play_share(const SurveyPlan& plan, std::uint64_t job) {
  // Shared, so that it outlives a child that crashes.
  void* const shared = mmap(nullptr, sizeof(std::uint64_t), PROT_READ | PROT_WRITE,
                            MAP_SHARED | MAP_ANONYMOUS, -1, 0);
  if (shared == MAP_FAILED) throw std::bad_alloc();
  std::uint64_t& seed = *static_cast<std::uint64_t*>(shared);
  const std::uint64_t end = plan.first + plan.histories;
  Findings findings;
  for (seed = plan.first + job; seed < end; seed += plan.jobs) {
    const std::uint64_t begin = seed;
    const std::string lines =
        Isolated([&] { return to_lines(play_until_failure(plan, seed)); }).result();
    if (!add_lines(findings, lines)) {
      findings.passed += (seed - begin) / plan.jobs;
      add_failure(findings, seed, lines);
    }
    if (!plan.goes_on) break;
  }
  return findings;
}

}  // namespace

Findings survey(const SurveyPlan& plan) {
  std::vector<Isolated> jobs;
  for (std::uint64_t job = 0; job < std::min(plan.jobs, plan.histories); ++job)
    jobs.emplace_back([&] { return to_lines(play_share(plan, job)); });
  Findings findings;
  for (std::uint64_t job = 0; job < jobs.size(); ++job) {
    const std::string lines = jobs[job].result();
    if (!add_lines(findings, lines)) add_failure(findings, plan.first + job, "job died: " + lines);
  }
  return findings;
}

}  // namespace roamfs::sim
