#include "venusd/control/acl_text.h"

#include <fmt/core.h>

#include <algorithm>

#include "roamfs/escape.h"
#include "roamfs/text.h"

namespace roamfs::control {
namespace {

// A to H mean nothing to a server: they are for applications, and lie in the top byte.
constexpr std::string_view kRightLetters = "rlidwkaABCDEFGH";
constexpr std::size_t kMaxAclNameBytes = 63;

Rights right_of(char letter) {
  switch (letter) {
    case 'r':
      return right::kRead;
    case 'l':
      return right::kLookup;
    case 'i':
      return right::kInsert;
    case 'd':
      return right::kDelete;
    case 'w':
      return right::kWrite;
    case 'k':
      return right::kLock;
    case 'a':
      return right::kAdminister;
    default:
      return letter >= 'A' && letter <= 'H' ? Rights{1} << (24 + letter - 'A') : 0;
  }
}

bool is_acl_name(std::string_view name) {
  const auto separates = [](unsigned char byte) { return byte <= ' '; };
  return !name.empty() && name.size() <= kMaxAclNameBytes && std::ranges::none_of(name, separates);
}

}  // namespace

Result<Rights> parse_rights(std::string_view text) {
  if (text.empty() || text == "none") return Rights{0};
  if (text == "read") return right::kRead | right::kLookup;
  if (text == "write") return right::kAll & ~right::kAdminister;
  if (text == "all") return right::kAll;
  Rights rights = 0;
  for (const char letter : text) {
    if (right_of(letter) == 0) {
      return Error{EINVAL, fmt::format("'{}' is not a set of rights. Give letters of rlidwka, or "
                                       "read, write, all or none",
                                       escape(text.substr(0, 40)))};
    }
    rights |= right_of(letter);
  }
  return rights;
}

std::string format_rights(Rights rights) {
  std::string text;
  for (const char letter : kRightLetters) {
    if ((rights & right_of(letter)) != 0) text += letter;
  }
  return text;
}

Result<Acl> edit_acl(Acl acl, const AclRequest& request) {
  if (request.clear()) acl = {};
  std::vector<AclEntry>& list = request.negative() ? acl.denied : acl.granted;
  for (const AccessEntry& entry : request.entries()) {
    if (!is_acl_name(entry.name())) {
      return Error{EINVAL, fmt::format("'{}' cannot be the name of a user or a group",
                                       escape(entry.name().substr(0, 80)))};
    }
    const auto rights = parse_rights(entry.rights());
    if (!rights) return rights.error();
    const std::string name = lower_case(entry.name());
    std::erase_if(list, [&](const AclEntry& old) { return old.name == name; });
    if (*rights != 0) list.push_back({name, *rights});
  }
  return acl;
}

}  // namespace roamfs::control
