// Writes pending work to a tar archive. Documentation/rescue.md has the format.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "roamfs/ids.h"
#include "roamfs/result.h"
#include "venusd/rescue/streams.h"

namespace roamfs {

class Cache;

struct Exported {
  std::uint64_t records = 0;
  std::uint64_t files = 0;
  std::uint64_t bytes = 0;            // Of those files.
  std::vector<std::string> problems;  // A line for each thing that could not be saved as it was.
};

// Exports the work of `author`, or if absent of everyone: the caller checks who may ask for that.
// The log stays as it is. Contacts no one.
Result<Exported> export_work(Cache& cache, std::optional<Uid> author, const ByteSink& sink);

// The same for the cache directory of a daemon that is not running. EBUSY if one is.
Result<Exported> export_stopped_cache(const std::string& cache_dir, std::optional<Uid> author,
                                      const ByteSink& sink);

}  // namespace roamfs
