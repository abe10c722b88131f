// A hoard list that is accepted reads the same once it is written again.
#include <cstdlib>

#include "venusd/hoard/rule.cc"

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  using namespace roamfs;
  const auto rules = parse_hoard_list({reinterpret_cast<const char*>(data), size}, "list", "/afs");
  if (!rules) return 0;
  const auto again = parse_hoard_list(format_hoard_list(*rules, "/afs"), "list", "/afs");
  if (!again || *again != *rules) std::abort();
  return 0;
}
