// Keeps the replays of two laptops from destroying each other's work.
//
// A server renames, removes and stores without conditions, so a replay must know that no other will
// act between its check and its call. Before it takes a name from a file, or stores in place, it
// therefore claims the file: it gives it a hidden name, and then reads the directory. Of two that
// do so, at least one sees the other's name and steps back. A claim has an owner and no lease, so
// nothing depends on a clock, and one that a vanished laptop left costs a conflict, not a wait.
//
// A replay also watches the directory's version for connected writers, who heed no claim. Another
// replay's steps would look like theirs. So whoever sees a claim in its directory leaves a card,
// which is one more hidden name, until that claim is gone.
#pragma once

#include <cstdint>
#include <optional>

#include "replay/job.h"

namespace roamfs::replay {

inline constexpr const char* kContestedCause = "another laptop has begun to send a change to it";

// True for the errors of a server that has no room for a hidden name, or gives no right to add one.
bool forbids_hidden_name(int code);

// Comes before the decision to change `file`. Waits a few seconds for other laptops' claims to it,
// and ends the pass if they go. True if one stays: the file then counts as changed.
Result<bool> is_contested(Job& job, const Site& site, std::uint64_t file);

// Claims the file at `site`, under an intent for that directory, until the job finishes or resumes.
// Returns its link count with the claim, or none if there can be no claim. Ends the pass if the
// name holds something else, or another laptop came first.
Result<std::optional<std::uint32_t>> claim(Job& job, const Site& site, std::uint64_t file);

// The checks of `claim`, for a caller who has `linked` the file under its aside name instead.
Result<> check_claim(Job& job, const Site& site, std::uint64_t file, const Made& linked);

// False if one of the treatment's guards has changed, or is contested.
Result<bool> guards_hold(Job& job);
// Comes just before the act. Claims the guards that lie beside `site`, and ends the pass unless all
// of them hold.
Result<> secure_guards(Job& job, const Site& site);

// Makes the directory's names exact as of a change of ours, and leaves a card if one is due.
Result<> confirm_step(Job& job, const Site& site, const Status& dir);

// Removes the job's claims. `finish` and `resume` do so too, and take its card away as well.
Result<> release_claims(Job& job);
Result<> withdraw_card(Job& job);
// Finds and removes the claims and the card of an attempt that was cut.
Result<> sweep_claims(Job& job);

}  // namespace roamfs::replay
