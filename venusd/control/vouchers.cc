#include "venusd/control/vouchers.h"

#include <sys/random.h>

#include <algorithm>

#include "roamfs/control_channel.h"

namespace roamfs::control {
namespace {

constexpr std::size_t kMaxVouchersPerUser = 256;

}  // namespace

Result<std::string> Vouchers::call(const PioctlRequest& request) {
  if (request.command != kVoucherPioctl) return others_.call(request);
  if (request.output_limit < kVoucherBytes) return Error{E2BIG};
  std::string voucher(kVoucherBytes, '\0');
  if (::getentropy(voucher.data(), voucher.size()) != 0) return Error{errno};

  const std::scoped_lock lock(mutex_);
  std::deque<Issued>& issued = issued_[request.caller.uid];
  if (issued.size() == kMaxVouchersPerUser) issued.pop_front();
  issued.push_back({voucher, request.caller.pag});
  return voucher;
}

Result<std::uint32_t> Vouchers::redeem(Uid user, const std::string& voucher) {
  const std::scoped_lock lock(mutex_);
  std::deque<Issued>& issued = issued_[user];
  const auto found = std::ranges::find(issued, voucher, &Issued::voucher);
  if (found == issued.end()) {
    return Error{EACCES, "this venusd cannot confirm your PAG. Try again, or outside the PAG"};
  }
  const std::uint32_t pag = found->pag;
  issued.erase(found);
  return pag;
}

}  // namespace roamfs::control
