// Makes std::random_device repeat with the seed. A cache draws its client id from it, and that id
// is part of every hidden name.
#include "tests/sim/threads/scheduler.h"

// The linker calls this instead of std::random_device::_M_getval.
extern "C" unsigned __wrap__ZNSt13random_device9_M_getvalEv(void* /*device*/) {
  return static_cast<unsigned>(roamfs::sim::Scheduler::running()->random().next());
}
