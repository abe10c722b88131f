// How a client proves which PAG it is in. A socket's peer credentials do not say, but the module
// does with each pioctl. So the client fetches a voucher by pioctl and puts it into its request.
#pragma once

#include <cstdint>
#include <deque>
#include <map>
#include <mutex>
#include <string>

#include "roamfs/ids.h"
#include "roamfs/result.h"
#include "venusd/pioctl/pioctl.h"

namespace roamfs::control {

// Thread-safe.
class Vouchers final : public PioctlHandler {
 public:
  // All other calls go to `others`, which must outlive it.
  explicit Vouchers(PioctlHandler& others) : others_(others) {}

  Result<std::string> call(const PioctlRequest& request) override;
  // The PAG that `user` was in when given the voucher. Each is good once.
  Result<std::uint32_t> redeem(Uid user, const std::string& voucher);

 private:
  struct Issued {
    std::string voucher;
    std::uint32_t pag = 0;
  };

  PioctlHandler& others_;
  std::mutex mutex_;
  std::map<Uid, std::deque<Issued>> issued_;  // Oldest first. Guarded by mutex_.
};

}  // namespace roamfs::control
