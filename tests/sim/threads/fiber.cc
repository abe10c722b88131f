#include "tests/sim/threads/fiber.h"

#include <link.h>
#include <sys/mman.h>

#include <algorithm>
#include <new>
#include <span>

// These are null unless the program is built with ASan.
extern "C" {
[[gnu::weak]] void __sanitizer_start_switch_fiber(void** saved, const void* bottom, size_t bytes);
[[gnu::weak]] void __sanitizer_finish_switch_fiber(void* saved, const void** bottom, size_t* bytes);
[[gnu::weak]] void __asan_unpoison_memory_region(const volatile void* start, size_t bytes);
}

namespace roamfs::sim {
namespace {

constexpr std::size_t kStackBytes = 512 << 10;
constexpr std::size_t kGuardBytes = 64 << 10;

// The thread_local variables of the executable, which holds all of the code under test.
struct ThreadLocals {
  std::span<char> live;
  std::vector<char> initial;
};

const ThreadLocals& thread_locals() {
  static const ThreadLocals found = [] {
    ThreadLocals locals;
    const auto read_first_object = [](dl_phdr_info* info, std::size_t, void* into) {
      for (const auto& segment : std::span(info->dlpi_phdr, info->dlpi_phnum)) {
        if (segment.p_type != PT_TLS) continue;
        auto& [live, initial] = *static_cast<ThreadLocals*>(into);
        const auto* image = reinterpret_cast<const char*>(info->dlpi_addr + segment.p_vaddr);
        live = {static_cast<char*>(info->dlpi_tls_data), segment.p_memsz};
        initial.assign(image, image + segment.p_filesz);
        initial.resize(segment.p_memsz);
      }
      return 1;
    };
    dl_iterate_phdr(read_first_object, &locals);
    return locals;
  }();
  return found;
}

// Stacks are used again, since mapping one costs more than most tasks do.
std::vector<char*> spare_stacks;
Fiber* last_fiber = nullptr;

char* take_stack() {
  if (!spare_stacks.empty()) {
    char* const stack = spare_stacks.back();
    spare_stacks.pop_back();
    if (__asan_unpoison_memory_region != nullptr) __asan_unpoison_memory_region(stack, kStackBytes);
    return stack;
  }
  void* const mapped = mmap(nullptr, kGuardBytes + kStackBytes, PROT_READ | PROT_WRITE,
                            MAP_PRIVATE | MAP_ANONYMOUS | MAP_STACK, -1, 0);
  if (mapped == MAP_FAILED || mprotect(mapped, kGuardBytes, PROT_NONE) != 0) throw std::bad_alloc();
  return static_cast<char*>(mapped) + kGuardBytes;
}

}  // namespace

Fiber::Fiber(void (*entry)())
    : own_stack_(take_stack()),
      thread_locals_(thread_locals().initial),
      stack_bottom_(own_stack_),
      stack_bytes_(kStackBytes) {
  getcontext(&context_);
  context_.uc_stack = {.ss_sp = own_stack_, .ss_size = kStackBytes};
  makecontext(&context_, entry, 0);
  // Otherwise ASan would forget what it knows of the stack at every switch to it.
  context_.uc_stack = {};
}

Fiber::~Fiber() {
  if (own_stack_ != nullptr) spare_stacks.push_back(own_stack_);
}

void Fiber::began() {
  if (__sanitizer_finish_switch_fiber == nullptr) return;
  __sanitizer_finish_switch_fiber(nullptr, &last_fiber->stack_bottom_, &last_fiber->stack_bytes_);
}

void Fiber::switch_to(Fiber& next) {
  const std::span<char> live = thread_locals().live;
  thread_locals_.assign(live.begin(), live.end());
  std::ranges::copy(next.thread_locals_, live.begin());
  last_fiber = this;
  if (__sanitizer_start_switch_fiber != nullptr)
    __sanitizer_start_switch_fiber(nullptr, next.stack_bottom_, next.stack_bytes_);
  swapcontext(&context_, &next.context_);
  began();
}

}  // namespace roamfs::sim
