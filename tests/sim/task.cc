#include "tests/sim/task.h"

#include <algorithm>
#include <utility>

namespace roamfs::sim {

TaskState& this_task() {
  thread_local TaskState state;
  return state;
}

Peek::Peek() : was_peeking_(std::exchange(this_task().peeking, true)) {}

Peek::~Peek() { this_task().peeking = was_peeking_; }

void TaskExecutor::spawn(Program* program, std::function<void()> work) {
  TaskState state = this_task();
  state.program = program;
  state.is_worker = true;
  ++tasks_;
  model::Random& random = scheduler_.random();
  const std::uint64_t seed = random.next();
  scheduler_.spawn(seed, random.below(4), [this, state, work = std::move(work)] {
    this_task() = state;
    scheduler_.set_preemption(state.peeking ? 0 : preemption_odds_);
    work();
    --tasks_;
  });
}

void TaskExecutor::post(std::function<void()> task) { spawn(nullptr, std::move(task)); }

void TaskExecutor::pause(Duration /*time*/) {
  ++pauses_;
  scheduler_.pause();
}

void TaskExecutor::for_each(std::size_t count, std::size_t width,
                            const std::function<void(std::size_t)>& task) {
  std::size_t begun = 0;
  std::size_t workers = std::min(count, std::max<std::size_t>(width, 1));
  for (std::size_t made = 0; made < workers; ++made) {
    spawn(this_task().program, [&] {
      while (begun < count) task(begun++);
      --workers;
    });
  }
  scheduler_.wait_until("its workers", [&] { return workers == 0; });
}

}  // namespace roamfs::sim
