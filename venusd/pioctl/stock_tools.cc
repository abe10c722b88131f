#include "venusd/pioctl/stock_tools.h"

#include <linux/ioctl.h>

#include <algorithm>
#include <array>

#include "venusd/os/logging.h"
#include "venusd/pioctl/calls.h"

namespace roamfs {
namespace {

struct Served {
  char group;
  unsigned number;
  pioctl::Output (*serve)(pioctl::Call&);
};

// The tools try the extended token calls first, and turn to the plain ones on this error alone.
pioctl::Output use_the_plain_call(pioctl::Call&) { return Error{EINVAL, ""}; }

constexpr auto kServed = std::to_array<Served>({
    {'V', 1, pioctl::set_acl},
    {'V', 2, pioctl::get_acl},
    {'V', 3, pioctl::set_token},
    {'V', 4, pioctl::volume_status},
    {'V', 6, pioctl::flush_file},
    {'V', 8, pioctl::get_token},
    {'V', 9, pioctl::forget_tokens},
    {'V', 10, pioctl::check_servers},
    {'V', 11, pioctl::check_volumes},
    {'V', 14, pioctl::where_is},
    {'V', 21, pioctl::forget_tokens},
    {'V', 22, pioctl::get_fid},
    {'V', 28, pioctl::remove_mount_point},
    {'V', 29, pioctl::read_mount_point},
    {'V', 30, pioctl::cell_of_file},
    {'V', 31, pioctl::this_cell},
    {'V', 37, pioctl::flush_volume},
    {'V', 38, pioctl::sys_names},
    {'V', 40, pioctl::cache_usage},
    {'V', 52, pioctl::check_volumes},
    {'V', 55, pioctl::encryption_level},
    {'C', 5, pioctl::change_mode},
    {'C', 7, use_the_plain_call},
    {'C', 8, use_the_plain_call},
    {'C', 13, pioctl::get_pag},
});

}  // namespace

Result<std::string> StockTools::call(const PioctlRequest& request) {
  const auto group = static_cast<char>(_IOC_TYPE(request.command));
  const unsigned number = _IOC_NR(request.command);
  const auto* served = std::find_if(kServed.begin(), kServed.end(), [&](const Served& entry) {
    return entry.group == group && entry.number == number;
  });
  if (served == kServed.end()) return Error{EOPNOTSUPP, ""};

  pioctl::Call call{core_,          remote_,        logins_,
                    request.caller, request.object, pioctl::Input(request.input)};
  auto output = served->serve(call);
  // The tool gets the errno alone.
  if (!output && !output.error().message.empty()) {
    log_info("pioctl {}{} by uid {}: {}", group, number, raw(request.caller.uid),
             output.error().message);
  }
  if (!output || output->size() <= request.output_limit) return output;
  return request.output_limit == 0 ? pioctl::Output("") : Error{E2BIG, ""};
}

}  // namespace roamfs
