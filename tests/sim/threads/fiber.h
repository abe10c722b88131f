// A thread of control that runs only when another hands the processor to it.
#pragma once

#include <ucontext.h>

#include <cstddef>
#include <vector>

namespace roamfs::sim {

// Each has its own stack, and its own copy of the program's thread_local variables.
class Fiber {
 public:
  // Stands for the real thread.
  Fiber() = default;
  // It will start in `entry`, which must call `began` first and must never return.
  explicit Fiber(void (*entry)());
  Fiber(const Fiber&) = delete;
  Fiber& operator=(const Fiber&) = delete;
  ~Fiber();

  static void began();
  // Call it on the fiber that is running. It returns when another switches back.
  void switch_to(Fiber& next);

 private:
  ucontext_t context_{};
  char* own_stack_ = nullptr;
  std::vector<char> thread_locals_;
  // For ASan, which must be told of each change of stack.
  const void* stack_bottom_ = nullptr;
  std::size_t stack_bytes_ = 0;
};

}  // namespace roamfs::sim
