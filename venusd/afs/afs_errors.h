// The one place where AFS and Rx codes become errnos.
#pragma once

#include <cstdint>

#include "roamfs/result.h"

namespace roamfs {

// What a call's code tells the caller to do.
enum class Verdict {
  kDone,
  kAnswer,        // The server's last word.
  kBusy,          // Nothing was done. Wait, and ask again.
  kElsewhere,     // Nothing was done. The volume is not on line here: ask where it is.
  kReconnect,     // Nothing was done. Ask again on a new connection.
  kTokenRefused,  // At the start of a connection, or when it expires in the middle of a call.
  kSilent,        // No reply: anything may have been done.
  kCutShort,      // The server lives, but the call broke: anything may have been done.
};

// Codes of our own, for a call's body to return.
namespace call_code {
inline constexpr std::int32_t kDead = -1;
inline constexpr std::int32_t kAbandoned = -6;
inline constexpr std::int32_t kBadReply = -451;
}  // namespace call_code

Verdict verdict_of(std::int32_t code);

// The error to report if a call ends with this code, which must not be zero.
Error error_of(std::int32_t code);

}  // namespace roamfs
