// From the daemon's types to the protocol's, where more than one command needs it.
#pragma once

#include <cstdint>

#include "roamfs/clock.h"
#include "roamfs/control.pb.h"
#include "roamfs/record.h"
#include "roamfs/status.h"
#include "venusd/control/call.h"
#include "venusd/state/modes.h"

namespace roamfs {
struct Coverage;
struct Readiness;
namespace report {
class Conflict;
}
}  // namespace roamfs

namespace roamfs::control {

inline std::int64_t wire(Timestamp time) { return time.time_since_epoch().count(); }
Mode wire(roamfs::Mode mode);
FileType wire(Kind kind);
LogRecord::Operation wire(Op op);
Conflict wire(const Call& call, const report::Conflict& conflict);
Coverage wire(const Call& call, const roamfs::Coverage& coverage);
Readiness wire(const Call& call, const roamfs::Readiness& readiness);

}  // namespace roamfs::control
