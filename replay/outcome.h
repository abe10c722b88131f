// How a record ends, and what that means for the cache, the reports and the records after it.
#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include "replay/calls.h"
#include "replay/subject.h"
#include "roamfs/journal.h"
#include "roamfs/report.pb.h"

namespace roamfs::replay {

struct Outcome {
  enum class Effect {
    kDone,     // The server has what the record meant, if perhaps under another name.
    kDropped,  // The server stays as it is.
    // The object is on the server but its content is not, or not all: the record becomes a store.
    kContentPending,
  };

  Effect effect = Effect::kDone;
  std::uint64_t file = 0;          // If not zero, the object is this file from now on.
  std::optional<Status> status;    // Of the object.
  std::optional<Version> version;  // That our content has on the server, or will start from.
  // The content that needs no more sending. Without a file: there is none, or it is given up.
  std::optional<Snapshot> sent;
  std::optional<Site> site;  // Where the object is, if later records are to look there.
  std::optional<report::Conflict> conflict;
};

// Ends the record. Returns the key of the conflict that it reported, if any. `by_hand` says that
// the user made this change while connected.
std::optional<std::string> commit_outcome(Ledger& ledger, const Subject& subject, Calls& calls,
                                          Outcome outcome, bool by_hand);

// Sets the paths that `conflict` does not have yet.
void fill_paths(Ledger& ledger, report::Conflict& conflict);

void assign(report::Name* stored, const Site& site);
Site site_of(const report::Name& stored);

}  // namespace roamfs::replay
