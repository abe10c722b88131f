#include "venusd/afs/afs_errors.h"

#include <fmt/core.h>

#include <array>

#include "roamfs/remote.h"

namespace roamfs {
namespace {

struct Meaning {
  std::int32_t code;
  Verdict verdict;
  int error;
  const char* message;
};

constexpr std::int32_t kUnifiedBase = 49733376;
constexpr std::int32_t kUbikBase = 5376;
constexpr std::int32_t kRxkadBase = 19270400;
constexpr std::int32_t kTableSize = 256;

using namespace remote_error;

// Codes 101 to 111 are the file server's own, whatever Linux means by those numbers.
constexpr auto kMeanings = std::to_array<Meaning>({
    {call_code::kDead, Verdict::kSilent, kInDoubt, "the server does not answer"},
    {-100, Verdict::kBusy, kVolumeBusy, "the file server is restarting"},
    {-455, Verdict::kAnswer, EOPNOTSUPP, "the server does not offer this call"},
    {-1001, Verdict::kBusy, kVolumeBusy, "the file server cannot reach its protection server"},
    {90, Verdict::kAnswer, ELOOP, ""},
    {101, Verdict::kElsewhere, kVolumeBusy, "the volume is being salvaged"},
    {102, Verdict::kAnswer, kObjectGone, ""},
    {103, Verdict::kElsewhere, kVolumeBusy, "the volume is not on the server that should have it"},
    {105, Verdict::kCutShort, kInDoubt, "the server gave up on the call"},
    {106, Verdict::kElsewhere, kVolumeBusy, "the volume is offline"},
    {108, Verdict::kAnswer, ENOSPC, "the server's partition is full"},
    {109, Verdict::kAnswer, EDQUOT, ""},
    {110, Verdict::kBusy, kVolumeBusy, "the volume is busy"},
    {111, Verdict::kElsewhere, kVolumeBusy, "the volume is moving"},
    {113, Verdict::kElsewhere, kVolumeBusy, "the volume is being salvaged"},
    {112, Verdict::kBusy, kVolumeBusy, "the server cannot read the file for the moment"},
    {EDQUOT, Verdict::kAnswer, EDQUOT, ""},
    {1234, Verdict::kReconnect, kVolumeBusy, "the server dropped the connection"},
    {1235, Verdict::kReconnect, kNoToken, "the server dropped the token; run afs login"},
    {267268, Verdict::kAnswer, ENOENT, "the cell has no such user"},
    {267269, Verdict::kAnswer, EPERM, "the protection server refused"},
    {363524, Verdict::kAnswer, kVolumeGone, "there is no such volume"},
    {363527, Verdict::kAnswer, kVolumeGone, "that is not a valid volume name"},
    {363526, Verdict::kAnswer, kVolumeGone, "the volume was deleted"},
    {kUnifiedBase + 34, Verdict::kAnswer, EDEADLK, ""},
    {kUnifiedBase + 35, Verdict::kAnswer, ENAMETOOLONG, ""},
    {kUnifiedBase + 36, Verdict::kAnswer, ENOLCK, ""},
    {kUnifiedBase + 38, Verdict::kAnswer, ENOTEMPTY, ""},
    {kUnifiedBase + 39, Verdict::kAnswer, ELOOP, ""},
    {kUnifiedBase + 40, Verdict::kAnswer, EAGAIN, ""},
    {kUnifiedBase + 73, Verdict::kAnswer, EOVERFLOW, ""},
    {kUnifiedBase + 88, Verdict::kAnswer, ELOOP,
     ""},  // 90 again, which a server reads as EMSGSIZE.
    {kUnifiedBase + 93, Verdict::kAnswer, EOPNOTSUPP, ""},
    {kUnifiedBase + 120, Verdict::kAnswer, EDQUOT, ""},
    {kRxkadBase + 1, Verdict::kCutShort, kInDoubt, "a packet was too short"},
    {kRxkadBase + 2, Verdict::kTokenRefused, kNoToken, "the server demands encryption; turn it on"},
    {kRxkadBase + 5, Verdict::kTokenRefused, kNoToken,
     "the server refused the token; check this machine's clock, then run afs login"},
    {kRxkadBase + 9, Verdict::kTokenRefused, kNoToken, "the token has expired; run afs login"},
    {kRxkadBase + 11, Verdict::kCutShort, kInDoubt, "a packet was damaged"},
});

constexpr bool in_table(std::int32_t code, std::int32_t base) {
  return code >= base && code < base + kTableSize;
}

Meaning meaning_of(std::int32_t code) {
  for (const Meaning& meaning : kMeanings) {
    if (meaning.code == code) return meaning;
  }
  if (code == 0) return {code, Verdict::kDone, 0, ""};
  if (code < 0) return {code, Verdict::kCutShort, kInDoubt, "the call broke off"};
  if (in_table(code, kUbikBase)) {
    return {code, Verdict::kElsewhere, kVolumeBusy, "the cell's database servers have no quorum"};
  }
  if (in_table(code, kRxkadBase)) {
    return {code, Verdict::kTokenRefused, kNoToken, "the server refused the token; run afs login"};
  }
  // The errnos up to ERANGE are the same on every Unix, and head the unified table in order.
  const int error = in_table(code, kUnifiedBase) ? code - kUnifiedBase + 1 : code;
  if (error == kVolumeBusy) return {code, Verdict::kBusy, error, "the volume is busy"};
  if (error <= ERANGE && error != kVolumeGone) return {code, Verdict::kAnswer, error, ""};
  return {code, Verdict::kAnswer, EIO, "the server reported a failure"};
}

}  // namespace

Verdict verdict_of(std::int32_t code) { return meaning_of(code).verdict; }

Error error_of(std::int32_t code) {
  const Meaning meaning = meaning_of(code);
  if (*meaning.message == '\0') return {meaning.error, ""};
  return {meaning.error, fmt::format("{} (AFS code {})", meaning.message, code)};
}

}  // namespace roamfs
