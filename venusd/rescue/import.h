// Adds the work in an exported archive to this machine's log.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "roamfs/result.h"
#include "venusd/rescue/streams.h"
#include "venusd/state/caller.h"

namespace roamfs {

class Core;

struct Imported {
  std::uint64_t records = 0;        // Appended to the log.
  std::uint64_t records_known = 0;  // Imported before, or made on this machine.
  std::uint64_t files = 0;
  std::uint64_t bytes = 0;
  std::vector<std::string> problems;  // A line for each thing that was left out.
};

// The records become the caller's and keep the versions that they expect, so replay checks them as
// it would have on the machine that made them. It needs the servers and the caller's token, and
// sends nothing: follow it with a sync. All is appended, durably, or nothing. A malformed archive
// gives EBADMSG, a newer one ENOTSUP, and one beyond the limits EFBIG.
Result<Imported> import_work(Core& core, const Caller& caller, const ByteSource& source);

}  // namespace roamfs
