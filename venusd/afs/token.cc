#include "venusd/afs/token.h"

#include <fmt/core.h>

#include <algorithm>

#include "roamfs/text.h"
#include "venusd/afs/openafs.h"

#ifdef __SANITIZE_ADDRESS__
// tkt_DeriveDesKey of OpenAFS 1.8.9 leaks 256 bytes, once for each login.
extern "C" const char* __lsan_default_suppressions() { return "leak:libhcrypto.so"; }
#endif

namespace roamfs {

Result<std::string> derive_token_key(std::int32_t enctype, const std::string& session_key) {
  std::string scratch = session_key;  // The library strips parity bits in place.
  ktc_encryptionKey key{};
  if (tkt_DeriveDesKey(enctype, scratch.data(), scratch.size(), &key) != 0) {
    return Error{EINVAL, fmt::format("a session key of type {} and {} bytes is of no use to AFS",
                                     enctype, session_key.size())};
  }
  return std::string(key.data, kTokenKeyBytes);
}

std::string afs_user_name(const std::string& principal, const std::string& cell) {
  std::string name = lower_case(principal);
  if (name.ends_with("@" + cell)) name.resize(name.size() - cell.size() - 1);
  // A host is known by the old service name and its first label.
  constexpr std::string_view kHost = "host/";
  if (name.starts_with(kHost)) {
    const std::size_t realm = std::min(name.find('@'), name.size());
    const std::size_t label_end = std::min(name.find('.'), realm);
    name = "rcmd/" + name.substr(kHost.size(), label_end - kHost.size()) + name.substr(realm);
  }
  std::replace(name.begin(), name.end(), '/', '.');
  return name;
}

}  // namespace roamfs
