// One pass of a job, for each kind of record and each kind of intent. A function that returns
// success has either finished the job or left it ready for another pass.
#pragma once

#include <optional>

#include "replay/job.h"

namespace roamfs::replay {

// send.cc. Makes passes until the job is finished. An error is the cause to hold it with.
Result<> replay_record(Job& job);
// The first pass only, which is all that a dry run needs.
Result<> apply_rules(Job& job);
// After a refusal: content goes to the orphanage, and any other change is dropped.
Result<> salvage(Job& job, const Error& refusal, bool locally);
// One call, with no checks.
Result<> send_directly(Job& job);
// Why a job cannot start, if it cannot.
std::optional<Error> obstacle(const Job& job);
// `error` with its cure.
Error explain(const Job& job, const Error& error);
Error explain(const Author& author, const VolumeInfo& volume, const Error& error);

// make.cc
Result<> replay_make(Job& job);
// Makes the object, or another name or a copy of it, at a site that is believed to be free.
Result<> make_at(Job& job, const Site& site, std::optional<report::Conflict> conflict);
// Theirs keeps the name, and ours gets a suffix.
Result<> keep_both(Job& job, report::Conflict::Kind kind, const Site& taken, std::uint64_t theirs);
// True if another object is `file`, and its pending records would lose their meaning if it were
// merged into the job's.
Result<bool> is_spoken_for(Job& job, std::uint64_t file, Kind kind);
// The object is `file` from now on if that has the same bytes. Returns whether it has.
Result<bool> adopt_if_equal(Job& job, const Site& site, std::uint64_t file);
Result<> resume_make(Job& job);

// store.cc
Result<> replay_store(Job& job);

// stage.cc
// Stores a new file with `mode` and puts it at the intent's place: over its victim, if it has one.
// If no hidden name can be made it clears `may_stage` and ends the pass.
Result<> stage(Job& job, state::Intent intent, std::uint32_t mode);
state::Intent intent_to_replace(const Site& site, std::uint64_t victim, const Status& status);
Result<> resume_stage(Job& job);

// overwrite.cc
Result<> overwrite(Job& job, const Site& site, const Version& before);
// For an intent that stored in place, on a file that is now as `found`.
Result<Outcome> judge_overwrite(Job& job, const Status& found);
Result<> resume_overwrite(Job& job);
// The intent's content is on the server as `version`. It may no longer be all that is to be sent.
Result<Outcome> arrived_as(Job& job, const Version& version);

// remove.cc
Result<> replay_remove(Job& job);
Result<> replay_rmdir(Job& job);

// rename.cc
Result<> replay_rename(Job& job);
Result<> resume_move(Job& job);
Result<> resume_relink(Job& job);

// orphanage.cc
// True if the record, or a later rename, would take the object into a directory that is gone or
// has itself been orphaned.
Result<bool> is_bound_for_nowhere(Job& job, ObjectId dir);
Result<> orphan(Job& job, const std::string& cause, bool locally);
// Starts the report for a name whose directory is gone.
Result<report::Conflict> orphan_report(Job& job);
// Finds a file's name wherever it has been moved.
// The name is empty if it has none, or only one under which it waits to be removed.
Result<Site> locate(Job& job, std::uint64_t file, std::uint64_t parent);

}  // namespace roamfs::replay
