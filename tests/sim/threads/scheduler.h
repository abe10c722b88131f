// Runs many tasks on one thread, in an order that their seeds decide.
//
// Time here is a count of ticks, and has nothing to do with the clock that the product reads. A
// task that yields draws a delay, as if a packet were on its way, and the task that is due first
// runs next. Most delays are short and a few are long, so that one task can overtake many calls of
// another. Each task draws from its own seed, so taking a step out of a history leaves the timing
// of the others much as it was, which helps shrinking.
#pragma once

#include <cstdint>
#include <exception>
#include <functional>
#include <list>
#include <stdexcept>
#include <string>

#include "tests/model/random.h"
#include "tests/sim/threads/fiber.h"

namespace roamfs::sim {

// Every task waits for another. `what()` says what each waits for.
class Deadlock : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

// Only one may be inside `run` at a time. All other methods are for its tasks.
class Scheduler {
 public:
  // The one that is inside `run`, or null.
  static Scheduler* running();

  // Runs `work` as the first task, and returns when every task has ended. If a task throws or
  // calls `abandon`, or on a Deadlock, it throws and leaves the other tasks where they stand. They
  // may hold locks, so nothing that they use may be used or destroyed after that.
  void run(std::function<void()> work);
  [[noreturn]] void abandon(std::exception_ptr cause);

  // The new task first runs after `delay` ticks.
  void spawn(std::uint64_t seed, std::uint64_t delay, std::function<void()> work);
  // Lets other tasks run for a time that the calling task's seed decides.
  void yield();
  void sleep(std::uint64_t ticks);
  // Returns when every other task has ended, waits, or has paused later than this one.
  void pause();
  // `is_over` must take no lock. `what` completes "waits for", in the report of a deadlock.
  void wait_until(const char* what, const std::function<bool()>& is_over);

  // With odds other than zero, the calling task also yields before one in so many of the locks
  // that it takes while it holds no other. Returns the odds that it had.
  std::uint64_t set_preemption(std::uint64_t odds);
  void before_lock();
  void count_held_locks(int change) { current_->held_locks += change; }

  // Of the calling task. Numbers start at 1.
  int task_number() const { return current_->number; }
  model::Random& random() { return current_->random; }

 private:
  struct Task {
    Task(int number, std::uint64_t seed, std::uint64_t due, std::function<void()> work);

    const int number;
    model::Random random;
    std::uint64_t due;
    std::function<void()> work;
    Fiber fiber;
    const std::function<bool()>* awaited = nullptr;
    const char* awaited_name = "";
    std::uint64_t pause_number = 0;  // Zero unless it has paused.
    std::uint64_t preemption_odds = 0;
    int held_locks = 0;
    bool has_ended = false;
  };

  static void begin_task();
  Task* choose_next();
  void hand_over();
  std::string describe_waits() const;

  Fiber thread_;
  std::list<Task> tasks_;
  Task* current_ = nullptr;
  std::uint64_t now_ = 0;
  std::uint64_t pauses_ = 0;
  int tasks_made_ = 0;
  std::exception_ptr failure_;
};

}  // namespace roamfs::sim
