// A library for LD_PRELOAD that makes one sync fail, as a disk does.
//
// To give the order, write an errno's number to /run/sync-fault. The next fsync, fdatasync or
// syncfs removes that file and fails with it. Later ones succeed, as they do on Linux.
#include <sys/syscall.h>
#include <unistd.h>

#include <cerrno>
#include <fstream>

namespace {

constexpr const char* kOrderFile = "/run/sync-fault";

int sync_unless_ordered(long call, int fd) {
  int code = 0;
  if (!(std::ifstream(kOrderFile) >> code) || unlink(kOrderFile) != 0) {
    return static_cast<int>(syscall(call, fd));
  }
  errno = code;
  return -1;
}

}  // namespace

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): libc's names are reserved.
extern "C" int fsync(int fd) { return sync_unless_ordered(SYS_fsync, fd); }
extern "C" int fdatasync(int fd) { return sync_unless_ordered(SYS_fdatasync, fd); }
extern "C" int syncfs(int fd) noexcept { return sync_unless_ordered(SYS_syncfs, fd); }
// NOLINTEND(readability-inconsistent-declaration-parameter-name)
