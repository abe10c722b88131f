// How the sending of one record differs from the plain rules, because of its family.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "replay/calls.h"

namespace roamfs::replay {

// What a name on the server must hold for our work to fit with it.
struct Expectation {
  Site site;
  std::uint64_t file = 0;          // Zero: the name is free.
  std::optional<Version> version;  // Absent: none is known, so that no version will do.
};

struct Treatment {
  enum class OnConflict {
    kReport,
    kAskFamily,  // The record stays, and the family's rules look at the server again.
    kGiveWay,    // A removal or a change of attributes is dropped without a report.
  };

  OnConflict on_conflict = OnConflict::kReport;
  bool appears_whole = false;        // A new file gets its name only once it has its content.
  bool is_named_by_content = false;  // Any file of that name will do.
  bool always_merges = false;        // A directory is one with any of that name.
  bool sends_unchanged = false;      // Even a hold is sent. See `is_hold`.
  std::string
      orphans_as;  // If it goes to the orphanage, it is settled with the rest of this family.
  std::vector<Expectation> guards;  // Of other names. They are checked just before the act.
};

}  // namespace roamfs::replay
