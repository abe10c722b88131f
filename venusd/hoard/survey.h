// Finds what rules cover, a level of the tree at a time, so that round trips overlap.
#pragma once

#include <cstdint>
#include <limits>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "venusd/hoard/context.h"
#include "venusd/hoard/trail.h"

namespace roamfs::hoard {

struct WantedFile {
  ObjectId id = ObjectId::kNone;
  std::string path;
  std::int32_t priority = 0;
  std::uint64_t size = 0;
  bool here = false;              // All of some version of it.
  bool current = false;           // Of the last version seen.
  std::string cause;              // Why it could not be fetched.
  std::uint64_t fixed_bytes = 0;  // What it takes of the cache now that cannot be evicted.
};

struct Survey {
  // Those that the user may read: the highest priority first, and within it those that are here.
  std::vector<WantedFile> files;
  // Of those files, and of the directories whose future files are wanted too.
  std::map<ObjectId, std::int32_t> priorities;
  std::vector<ObjectId> passed;   // Anything else whose change could change the survey.
  Coverage coverage;              // Of all but `files`.
  std::optional<Error> bad_rule;  // For the first path that is absent or denied.
  bool checked = true;            // All of it is under a server's promise.
};

// A tree to survey without a rule, looking only for what is small and not yet here.
struct Foray {
  static constexpr int kBottomless = std::numeric_limits<int>::max();

  ObjectId dir = ObjectId::kNone;
  int depth = 1;  // 1: its files, and the entries of its subdirectories.
  std::size_t max_objects = 0;
  std::uint64_t max_file_bytes = 0;
};

// These fail only if they are interrupted or the local disk fails.
Result<Survey> survey_rules(const Context& context, const Caller& caller, Sight sight,
                            const std::vector<HoardRule>& rules, const HoardWatch& watch = {});
Result<Survey> survey_foray(const Context& context, const Caller& caller, const Foray& foray);

void add_gap(Coverage& coverage, Gap gap);
// With the files as they are marked.
Coverage coverage_of(const Survey& survey);

}  // namespace roamfs::hoard
