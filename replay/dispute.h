// A conflict that is being settled, with both sides as the server has them now.
//
// Names are changed by logging records and sending them, so that settling a conflict has the same
// version checks, and survives a cut as well, as any other change.
#pragma once

#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "replay/calls.h"
#include "replay/server_tree.h"
#include "replay/session.h"
#include "roamfs/report.pb.h"

namespace roamfs::replay {

// For one thread, during a visit to the survey. Phrases say what was done.
class Dispute {
 public:
  // The removal of `side`, or its rename if there is a `target`.
  struct Change {
    Found side;
    std::optional<Found> target;
  };

  static Error ours_is_gone();
  static Error has_unsent_changes();

  Dispute(Session& session, report::Conflict conflict);

  // From now on ours and the base are these, and `replace_both` and `rename_ours` change nothing.
  void rehearse(const Sides& sides) { rehearsed_ = sides; }

  // Comes before all else.
  Result<> look();
  const report::Conflict& conflict() const { return conflict_; }
  const Found& ours() const { return ours_; }
  const Found& theirs() const { return theirs_; }
  Session& session() const { return session_; }
  Calls& calls() { return calls_; }

  // Theirs then counts as seen.
  Result<Sides> fetch();
  Result<std::string> keep_mine();
  Result<std::string> keep_theirs();
  // `content` takes the name, and ours is removed.
  Result<> replace_both(File& content);
  // Ours takes another name beside theirs.
  Result<> rename_ours(const std::string& name);

  // Two directories become one, entry by entry. Each name that clashes is a conflict of its own.
  Result<std::string> join_directories();

  // Once it is settled: removes the directories of the orphanage that are left empty.
  void tidy_up();

  // Theirs is what now has the name that an orphan had. With `remakes`, the directories that it lay
  // in are made again where they are missing.
  Result<> look_at_origin(bool remakes);
  // Gives EAGAIN unless `state` is what theirs was last seen as. It then counts as seen.
  Result<> check_state_was_seen(const std::string& state);
  // Logs all of `changes` at once, with `reports` of what they leave open, and sends them.
  Result<> change(const std::vector<Change>& changes, bool in_order = false,
                  std::vector<report::Conflict> reports = {});
  Result<> send(const std::vector<Seq>& records, bool in_order);

 private:
  // What joining two directories comes to.
  struct Plan {
    std::vector<Change> changes;
    std::vector<report::Conflict> clashes;
    std::map<std::uint64_t, std::uint64_t> copies;  // Of files with hard links.
  };

  Result<Found> look_at(const Site& site) { return look_up(session_.shared.survey, calls_, site); }
  Result<std::shared_ptr<File>> fetch(const Found& side);
  Result<> check_theirs_was_seen();
  Result<> remember_theirs();
  Result<Found> upload(File& content, const Site& beside, const AttrChange& attrs);

  // dispute_trees.cc
  Result<> plan_removal(const Found& side, Plan& plan);
  Result<> plan_move(const Found& side, const Found& target, Plan& plan);
  Result<> plan_join(const Found& ours, const Found& theirs, Plan& plan);
  Result<> plan_clash(const Found& ours, const Found& theirs, const Found& our_dir, Plan& plan);
  Result<bool> are_alike(const Found& ours, const Found& theirs);

  Session& session_;
  report::Conflict conflict_;
  Calls calls_;
  Found ours_;
  Found theirs_;
  std::optional<Sides> rehearsed_;
};

}  // namespace roamfs::replay
