// Fetches the files that a survey found wanting.
#pragma once

#include <span>

#include "venusd/hoard/survey.h"

namespace roamfs::hoard {

// ENOSPC, with the sizes, unless the pinned files fit beside all else that cannot be evicted.
Result<> check_pins_fit(const Context& context, const Survey& survey);

// Fetches in order of priority as much as the cache can hold, and marks the files.
Result<Coverage> stock(const Context& context, const Caller& caller, Survey& survey,
                       const HoardWatch& watch = {});

// Fetches all of `files` in parallel, and marks them. Returns what was done.
Result<HoardProgress> fetch_files(const Context& context, const Caller& caller,
                                  std::span<WantedFile* const> files, const HoardWatch& watch);

}  // namespace roamfs::hoard
