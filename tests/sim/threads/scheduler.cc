#include "tests/sim/threads/scheduler.h"

#include <algorithm>
#include <cstdlib>
#include <utility>

namespace roamfs::sim {
namespace {

Scheduler* running_scheduler = nullptr;

}  // namespace

Scheduler::Task::Task(int number, std::uint64_t seed, std::uint64_t due, std::function<void()> work)
    : number(number), random(seed), due(due), work(std::move(work)), fiber(begin_task) {}

Scheduler* Scheduler::running() { return running_scheduler; }

void Scheduler::run(std::function<void()> work) {
  spawn(0, 0, std::move(work));
  current_ = &tasks_.back();
  running_scheduler = this;
  thread_.switch_to(current_->fiber);
  running_scheduler = nullptr;
  if (failure_) std::rethrow_exception(failure_);
  tasks_.clear();
}

void Scheduler::abandon(std::exception_ptr cause) {
  failure_ = std::move(cause);
  current_->fiber.switch_to(thread_);
  std::abort();  // Nothing switches back to an abandoned task.
}

void Scheduler::begin_task() {
  Fiber::began();
  Scheduler& self = *running_scheduler;
  Task& task = *self.current_;
  try {
    task.work();
    task.work = nullptr;
  } catch (...) {
    self.failure_ = std::current_exception();
  }
  if (self.failure_) self.abandon(self.failure_);
  task.has_ended = true;
  self.hand_over();
}

void Scheduler::spawn(std::uint64_t seed, std::uint64_t delay, std::function<void()> work) {
  tasks_.remove_if([](const Task& task) { return task.has_ended; });
  tasks_.emplace_back(++tasks_made_, seed, now_ + delay, std::move(work));
}

void Scheduler::yield() {
  model::Random& luck = random();
  sleep(1 + luck.below(luck.one_in(12) ? 80 : 6));
}

void Scheduler::sleep(std::uint64_t ticks) {
  current_->due = now_ + ticks;
  hand_over();
}

void Scheduler::pause() {
  current_->pause_number = ++pauses_;
  hand_over();
}

void Scheduler::wait_until(const char* what, const std::function<bool()>& is_over) {
  if (is_over()) return;
  current_->awaited = &is_over;
  current_->awaited_name = what;
  // Of several tasks that wait for one thing, any may be the first to get it.
  sleep(random().below(8));
}

std::uint64_t Scheduler::set_preemption(std::uint64_t odds) {
  return std::exchange(current_->preemption_odds, odds);
}

void Scheduler::before_lock() {
  const std::uint64_t odds = current_->preemption_odds;
  if (odds != 0 && current_->held_locks == 0 && random().one_in(odds)) yield();
}

Scheduler::Task* Scheduler::choose_next() {
  Task* next = nullptr;
  for (Task& task : tasks_) {
    if (task.has_ended) continue;
    if (next != nullptr &&
        std::pair(task.pause_number, task.due) >= std::pair(next->pause_number, next->due)) {
      continue;
    }
    if (task.awaited == nullptr || (*task.awaited)()) next = &task;
  }
  return next;
}

void Scheduler::hand_over() {
  Task& last = *current_;
  Task* const next = choose_next();
  if (next == nullptr) {
    if (!std::ranges::all_of(tasks_, &Task::has_ended))
      failure_ = std::make_exception_ptr(Deadlock(describe_waits()));
    return last.fiber.switch_to(thread_);
  }
  next->awaited = nullptr;
  next->pause_number = 0;
  now_ = std::max(now_, next->due);
  current_ = next;
  if (next != &last) last.fiber.switch_to(next->fiber);
}

std::string Scheduler::describe_waits() const {
  std::string text;
  for (const Task& task : tasks_) {
    if (task.has_ended) continue;
    text += text.empty() ? "task " : ", task ";
    text += std::to_string(task.number) + " waits for " + task.awaited_name;
  }
  return text;
}

}  // namespace roamfs::sim
