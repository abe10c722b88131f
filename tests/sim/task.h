// What the checks know about each task, and the Executor that gives a laptop its tasks.
#pragma once

#include <cstdint>

#include "roamfs/executor.h"
#include "tests/sim/threads/scheduler.h"

namespace roamfs::sim {

struct Program;

struct TaskState {
  // The program that waits for this task. Null for a command, and for work in the background.
  Program* program = nullptr;
  // The daemon started it. Replay changes the server only from such tasks, and a change that is
  // sent at once goes from the program's own.
  bool is_worker = false;
  // Its calls are a check's: they meet no fault, and no other task gets in between them.
  bool peeking = false;

  // Of the call that is on its way.
  bool cutting_store = false;
  std::uint64_t preemption_odds = 0;
  // When the server served its last call, and its last change, as counted by the Watch.
  std::uint64_t last_call = 0;
  std::uint64_t last_change = 0;
};

TaskState& this_task();

// While one exists, the calling task is peeking.
class Peek {
 public:
  Peek();
  Peek(const Peek&) = delete;
  Peek& operator=(const Peek&) = delete;
  ~Peek();

 private:
  bool was_peeking_;
};

class TaskExecutor final : public Executor {
 public:
  // See Scheduler::set_preemption. The scheduler must outlive it.
  TaskExecutor(Scheduler& scheduler, std::uint64_t preemption_odds)
      : scheduler_(scheduler), preemption_odds_(preemption_odds) {}

  void post(std::function<void()> task) override;
  void for_each(std::size_t count, std::size_t width,
                const std::function<void(std::size_t)>& task) override;
  void pause(Duration time) override;

  // Runs `call`, which enters the daemon, and lets other tasks get in between the daemon's locks.
  template <typename Call>
  auto enter(const Call& call) {
    const auto before = scheduler_.set_preemption(this_task().peeking ? 0 : preemption_odds_);
    auto result = call();
    scheduler_.set_preemption(before);
    return result;
  }

  std::uint64_t pauses() const { return pauses_; }
  bool is_idle() const { return tasks_ == 0; }

 private:
  void spawn(Program* program, std::function<void()> work);

  Scheduler& scheduler_;
  const std::uint64_t preemption_odds_;
  int tasks_ = 0;
  std::uint64_t pauses_ = 0;
};

}  // namespace roamfs::sim
