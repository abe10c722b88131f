// Takes the place of the C library's mutexes, condition variables and thread ids, so that the code
// under test waits in the Scheduler without being written for it.
#include <pthread.h>

#include <cerrno>
#include <list>
#include <vector>

#include "tests/sim/threads/scheduler.h"

namespace {

using roamfs::sim::Deadlock;
using roamfs::sim::Scheduler;

struct ConditionWaiter {
  const pthread_cond_t* condition;
  bool is_woken = false;
};

// It is never destroyed, since libraries signal their conditions while the program exits.
std::list<ConditionWaiter>& condition_waiters() {
  static auto* const waiters = new std::list<ConditionWaiter>;
  return *waiters;
}

std::vector<ConditionWaiter*> sleepers_on(const pthread_cond_t* condition) {
  std::vector<ConditionWaiter*> found;
  for (ConditionWaiter& waiter : condition_waiters()) {
    if (waiter.condition == condition && !waiter.is_woken) found.push_back(&waiter);
  }
  return found;
}

int calling_task() {
  constexpr int kOutsideTasks = -1;
  return Scheduler::running() != nullptr ? Scheduler::running()->task_number() : kOutsideTasks;
}

bool may_take(const pthread_mutex_t* mutex, int task) {
  return mutex->__data.__count == 0 ||
         (mutex->__data.__owner == task && mutex->__data.__kind == PTHREAD_MUTEX_RECURSIVE);
}

}  // namespace

extern "C" {

int pthread_mutex_trylock(pthread_mutex_t* mutex) noexcept {
  if (!may_take(mutex, calling_task())) return EBUSY;
  mutex->__data.__owner = calling_task();
  ++mutex->__data.__count;
  if (Scheduler::running() != nullptr) Scheduler::running()->count_held_locks(1);
  return 0;
}

int pthread_mutex_lock(pthread_mutex_t* mutex) noexcept {
  Scheduler* const scheduler = Scheduler::running();
  if (scheduler != nullptr) scheduler->before_lock();
  const int task = calling_task();
  if (scheduler != nullptr && !may_take(mutex, task))
    scheduler->wait_until("a mutex", [=] { return may_take(mutex, task); });
  return pthread_mutex_trylock(mutex) == 0 ? 0 : EDEADLK;
}

int pthread_mutex_unlock(pthread_mutex_t* mutex) noexcept {
  --mutex->__data.__count;
  if (Scheduler::running() != nullptr) Scheduler::running()->count_held_locks(-1);
  return 0;
}

int pthread_cond_wait(pthread_cond_t* condition, pthread_mutex_t* mutex) {
  std::list<ConditionWaiter>& waiters = condition_waiters();
  const auto waiter = waiters.insert(waiters.end(), {condition});
  pthread_mutex_unlock(mutex);
  Scheduler::running()->wait_until("a condition variable", [&] { return waiter->is_woken; });
  waiters.erase(waiter);
  return pthread_mutex_lock(mutex);
}

// Its end would depend on the real clock, which no seed repeats.
int pthread_cond_clockwait(pthread_cond_t* /*condition*/, pthread_mutex_t* /*mutex*/,
                           clockid_t /*clock*/, const timespec* /*end*/) {
  Scheduler::running()->abandon(std::make_exception_ptr(
      Deadlock("a task waits for the real clock, and should use Executor::pause")));
}

int pthread_cond_signal(pthread_cond_t* condition) noexcept {
  const auto sleepers = sleepers_on(condition);
  if (!sleepers.empty() && Scheduler::running() != nullptr)
    Scheduler::running()->random().pick(sleepers)->is_woken = true;
  return 0;
}

int pthread_cond_broadcast(pthread_cond_t* condition) noexcept {
  for (ConditionWaiter* sleeper : sleepers_on(condition)) sleeper->is_woken = true;
  return 0;
}

// The linker sends only the executable's own calls here. Shared libraries need the real id.
pthread_t __real_pthread_self();
pthread_t __wrap_pthread_self() {
  return Scheduler::running() != nullptr ? calling_task() : __real_pthread_self();
}

}  // extern "C"
