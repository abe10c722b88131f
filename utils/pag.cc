#include "utils/pag.h"

#include <fcntl.h>
#include <linux/keyctl.h>
#include <sys/ioctl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <array>
#include <cstdint>
#include <string_view>

#include "roamfs/control_channel.h"
#include "roamfs/unique_fd.h"

namespace roamfs::cli {
namespace {

// The arguments of /proc/fs/openafs/afs_ioctl.
struct PioctlBuffers {
  const char* in = nullptr;
  char* out = nullptr;
  std::uint16_t in_size = 0;
  std::uint16_t out_size = 0;
};

struct PioctlCall {
  unsigned long follow = 0;
  PioctlBuffers* buffers = nullptr;
  unsigned long command = 0;
  const char* path = nullptr;
  unsigned long number = 20;  // AFSCALL_PIOCTL.
};

bool in_a_pag() {
  std::array<char, 256> text{};
  const long size = ::syscall(SYS_keyctl, KEYCTL_DESCRIBE, KEY_SPEC_SESSION_KEYRING, text.data(),
                              text.size() - 1);
  return size > 0 && std::string_view(text.data()).ends_with(";.roamfs_pag");
}

}  // namespace

std::string pag_voucher() {
  if (!in_a_pag()) return "";
  const UniqueFd door(::open("/proc/fs/openafs/afs_ioctl", O_RDWR | O_CLOEXEC));
  std::string voucher(control::kVoucherBytes, '\0');
  PioctlBuffers buffers{.out = voucher.data(), .out_size = control::kVoucherBytes};
  PioctlCall call{.buffers = &buffers, .command = control::kVoucherPioctl};
  return door && ::ioctl(door.get(), _IOW('C', 1, void*), &call) == 0 ? voucher : "";
}

}  // namespace roamfs::cli
