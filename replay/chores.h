// What a run does besides sending records. What a server does not answer is left for the next run.
#pragma once

#include <string>
#include <vector>

#include "replay/session.h"

namespace roamfs::replay {

// Compares the offline reads with the server. It must come before our own changes are sent.
// Returns the keys of the reports that it makes.
Result<std::vector<std::string>> check_offline_reads(Session& session);

// Gives directories the mtimes that programs saw before the server stamped them.
Result<> set_directory_times(Session& session);

// Finds out where the directories of these conflicts now are, since the other side may have moved
// them, so that the reports name paths that exist. A family's orphans are left with one report.
Result<> tidy_reports(Session& session, const std::vector<std::string>& keys);

}  // namespace roamfs::replay
