#include "tests/sim/shrink.h"

#include <algorithm>

namespace roamfs::sim {
namespace {

// The plainer steps that could stand in for `step`.
std::vector<Step> simpler(const Step& step) {
  std::vector<Step> steps;
  const auto with = [&](const auto& change) {
    steps.push_back(step);
    change(steps.back());
  };
  if (step.when != When::kNow && !is_call_fault(step.action)) {
    with([](Step& plain) { plain.when = When::kNow; });
  }
  if (step.action == Action::kCutPower) with([](Step& plain) { plain.action = Action::kKill; });
  if (is_call_fault(step.action) && step.number != 0) with([](Step& plain) { plain.number = 0; });
  return steps;
}

// Taking a step out changes which call is the n-th, so this tries each fault a little earlier.
bool fails_with_fault_moved(History& history, const std::function<bool(const History&)>& fails) {
  constexpr std::uint64_t kMostMoved = 4;
  for (Step& step : history.steps) {
    const std::uint64_t skip = step.skip;
    while (step.when > When::kBeside && step.skip > 0 && skip - step.skip < kMostMoved) {
      --step.skip;
      if (fails(history)) return true;
    }
    step.skip = skip;
  }
  return false;
}

}  // namespace

History shrink(History history, const std::function<bool(const History&)>& fails) {
  constexpr std::size_t kFewSteps = 16;
  for (std::size_t run = std::max<std::size_t>(history.steps.size() / 4, 1);;) {
    const bool moves_faults = run == 1 && history.steps.size() < kFewSteps;
    bool shrunk = false;
    for (std::size_t end = history.steps.size(); end >= run && end > 0; end -= run) {
      History shorter = history;
      const auto last = shorter.steps.begin() + static_cast<std::ptrdiff_t>(end);
      shorter.steps.erase(last - static_cast<std::ptrdiff_t>(run), last);
      if (!fails(shorter) && (!moves_faults || !fails_with_fault_moved(shorter, fails))) continue;
      history = shorter;
      shrunk = true;
    }
    if (run == 1 && !shrunk) break;
    run = std::max<std::size_t>(run / 2, 1);
  }
  for (std::size_t index = 0; index < history.steps.size(); ++index) {
    for (const Step& step : simpler(history.steps[index])) {
      History plainer = history;
      plainer.steps[index] = step;
      if (fails(plainer)) history = plainer;
    }
  }
  const auto try_with = [&](auto History::*setting, auto plain) {
    History plainer = history;
    plainer.*setting = plain;
    if (history.*setting != plain && fails(plainer)) history = plainer;
  };
  try_with(&History::preemption_odds, 0U);
  try_with(&History::cache_bytes, 0U);
  try_with(&History::two_local_users, false);
  try_with(&History::has_lock_file, false);
  try_with(&History::reports_ranges, true);
  try_with(&History::width, 1U);
  return history;
}

}  // namespace roamfs::sim
