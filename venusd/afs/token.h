// What proves a user's identity to a cell.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string>

#include "roamfs/clock.h"
#include "roamfs/ids.h"
#include "roamfs/result.h"

namespace roamfs {

inline constexpr std::size_t kMaxTicketBytes = 12000;
inline constexpr std::size_t kTokenKeyBytes = 8;
inline constexpr std::int32_t kKerberos5Kvno = 256;

struct Token {
  Author author;
  std::string cell;
  std::uint32_t afs_id = 0;  // Zero if the cell was not asked, or does not know the user.
  Timestamp begins;
  Timestamp expires;
  bool refused = false;  // A server would not accept it.

  // Secret: for the token's own user only.
  std::string ticket;
  std::string key;  // The rxkad key, of kTokenKeyBytes.
  std::int32_t kvno = kKerberos5Kvno;

  bool is_live(Timestamp now) const { return !refused && now < expires; }
};

// The rxkad key that belongs to a Kerberos 5 session key.
Result<std::string> derive_token_key(std::int32_t enctype, const std::string& session_key);

// The name under which `cell` knows a Kerberos principal: "ann/admin@EXAMPLE.ORG" is "ann.admin" in
// example.org, and "ann.admin@example.org" elsewhere.
std::string afs_user_name(const std::string& principal, const std::string& cell);

}  // namespace roamfs
