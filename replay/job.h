// The work of sending one record: what it can see, and the only ways in which it can end.
//
// A job goes in passes. A pass looks at the server, asks a rule, writes its intent and acts. One
// that meets the unexpected returns an error, and the next starts by finding out from the intent
// how far the last one got. A crash or a lost reply is no different, so there is one way to
// recover.
#pragma once

#include <cstdint>
#include <optional>
#include <set>
#include <string>

#include "replay/calls.h"
#include "replay/names.h"
#include "replay/outcome.h"
#include "replay/rules.h"
#include "replay/session.h"
#include "replay/subject.h"
#include "replay/treatment.h"
#include "roamfs/replay_state.pb.h"

namespace roamfs::replay {

// A name on the server, as a job finds it.
struct Sighting {
  Holder holder = Holder::kNoParent;
  Entry entry;
};

// Ends a pass, so that the next one looks again.
inline Error look_again() { return {remote_error::kObjectGone, "it changed on the server"}; }

// For one thread. The record must be claimed, except in a dry run.
class Job {
 public:
  enum class Mode {
    kReplay,
    kDirect,         // Connected: no checks.
    kDirectDurable,  // The same, and intents are synced.
    kDryRun,         // Ends where it would first write anything.
  };

  Job(Session& run, Subject loaded, Mode mode);

  bool is_direct() const { return mode_ == Mode::kDirect || mode_ == Mode::kDirectDurable; }
  bool is_dry_run() const { return mode_ == Mode::kDryRun; }
  // True from the second pass on, when nothing is believed that was seen before the pass.
  bool is_wary() const { return is_wary_; }
  Survey& survey() const { return session.shared.survey; }
  Journal& journal() const { return session.shared.journal; }

  // Seeing. `file` is what the author saw under the name, or zero.
  Result<Sighting> look(const Site& site, std::uint64_t file);
  Result<std::optional<Status>> status(std::uint64_t file);
  Result<bool> is_empty_directory(ObjectId dir, std::uint64_t file);
  // The first name with `suffix` that neither the server nor a pending record has.
  Result<Site> free_name(const Site& taken, std::string_view suffix);
  // The same for the whole pass.
  Result<Snapshot> content();
  // The status of `file` if it holds exactly our content.
  Result<std::optional<Status>> if_same_bytes(std::uint64_t file);
  // Starts a report. Nothing is called a conflict on an old look, so this may end the pass.
  Result<report::Conflict> conflict(report::Conflict::Kind kind, const Site& disputed,
                                    std::uint64_t their_file);

  // Acting. An intent is durable when this returns.
  Result<> intend(state::Intent next);
  // Nothing is left of the intent on the server, unless it is a claim or a card.
  void start_over();
  Result<> finish(Outcome outcome);
  // Leaves the server as it is, and says so.
  Result<> drop(report::Conflict::Kind kind, const Site& disputed, std::uint64_t their_file,
                const std::string& cause);
  // Ends the job with nothing done and nothing to report: the record is to be sent in another way.
  Result<> stand_back();
  // Keeps the record in the log and ends the claim.
  Result<> hold(const std::optional<Error>& cause);

  // From now on, nothing that was seen before this pass is believed.
  Result<> next_pass();

  Session& session;
  Subject subject;
  Calls calls;
  const HiddenNames hidden;
  state::Intent intent;
  bool is_finished = false;
  bool may_stage = true;
  bool stands_back = false;
  bool is_admitted = true;  // If not, it only finishes what an earlier attempt began.
  Treatment treatment;
  std::vector<std::string> conflict_keys;

  // The hidden names of claims.h that this pass has made, and the version of the directory as of
  // which the last claim was checked.
  std::vector<Site> claims;
  std::optional<Site> card;
  Version checked_as_of;

  // Dry run: the names that earlier records would have changed, and what this one would report.
  const std::set<Place>* foreseen = nullptr;
  std::optional<report::Conflict> forecast;
  bool would_call = false;  // Dry run: it ended where it would have changed the server.

 private:
  void note_directory_times(Ledger& ledger, const state::Intent& next);
  state::Intent leftover_intent(bool is_pinned) const;

  Mode mode_;
  bool is_wary_ = false;
  std::set<std::uint64_t> refreshed_;  // Directories, in this pass.
  std::optional<Snapshot> content_;
};

// An intent to do `step` at `site`, and then to report `conflict` with ours at that site.
state::Intent new_intent(state::Intent::Step step, const Site& site,
                         std::optional<report::Conflict> conflict = std::nullopt);
std::optional<report::Conflict> conflict_of(const state::Intent& intent);

}  // namespace roamfs::replay
