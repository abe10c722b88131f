// Taking a name from a file without destroying a change that someone makes at the same moment.
//
// A server removes and renames by name, without conditions. So the victim first gets a hidden name,
// under which it outlives the act. It is checked there afterwards, and only then dropped.
#pragma once

#include <cstdint>
#include <optional>

#include "replay/job.h"

namespace roamfs::replay {

// Removes `site` if it is `file`, and at `version` if one is given. Otherwise it stays, and the
// pass ends.
Result<> unlink_checked(Job& job, const Site& site, std::uint64_t file,
                        const std::optional<Version>& version);
// Finishes an `unlink_checked` that was cut. False if there was none, or if the name was put back.
Result<bool> settle_unlink(Job& job, const Site& site, std::uint64_t file,
                           const std::optional<Version>& version);

// Renames `from` over the intent's victim, at the intent's place. If the victim turns out to have
// changed, it gets its name back and ours gets a suffix. The outcome has the site and the conflict.
Result<Outcome> replace_checked(Job& job, const Site& from, Entry moved);
// Finishes a `replace_checked` whose rename was done.
Result<Outcome> settle_replace(Job& job);
// Clears up after one whose rename was not.
Result<> undo_replace(Job& job);

}  // namespace roamfs::replay
