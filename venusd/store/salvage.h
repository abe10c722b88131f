// Rebuilds a damaged database from the rows that can still be read.
#pragma once

#include <string_view>

#include "roamfs/result.h"
#include "venusd/os/disk.h"

namespace roamfs {

// The settings that a rebuilt database carries until its rows have been made consistent. The second
// is followed by the name of a table that was read to its end.
inline constexpr std::string_view kSalvagedSetting = "salvaged";
inline constexpr std::string_view kWholeTableSetting = "salvaged whole: ";

// Has the next start rebuild the database.
void request_salvage(Disk& disk);
// True also if a rebuild was cut short, or if only the write-ahead log is left.
bool needs_salvage(Disk& disk);
// The damaged files go to the damage folder. It can be cut at any point and run again.
Result<> salvage(Disk& disk, const char* schema);

}  // namespace roamfs
