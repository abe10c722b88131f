// A conflict that is being settled, with both sides as the server has them now.
//
// Names are changed by logging records and sending them, so that settling a conflict has the same
// version checks, and survives a cut as well, as any other change.
#pragma once

#include <memory>
#include <optional>
#include <string>

#include "replay/calls.h"
#include "replay/session.h"
#include "roamfs/report.pb.h"

namespace roamfs::replay {

// For one thread, during a visit to the survey. Phrases say what was done.
class Dispute {
 public:
  struct Side {
    Site site;
    std::uint64_t file = 0;
    std::optional<Status> status;  // Absent if the name holds nothing.
  };

  Dispute(Session& session, report::Conflict conflict);

  // Comes before all else.
  Result<> look();
  const report::Conflict& conflict() const { return conflict_; }
  const Side& theirs() const { return theirs_; }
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

 private:
  Result<Side> look_at(const Site& site);
  Result<std::shared_ptr<File>> fetch(const Side& side);
  Result<> check_theirs_was_seen();
  Result<> remember_theirs();
  Result<Site> remake_origin();
  Result<Side> upload(File& content, const Site& beside);
  // Logs and sends the removal of `side`, or its rename if there is a `target`.
  Result<> change(const Side& side, const std::optional<Side>& target);

  Session& session_;
  report::Conflict conflict_;
  Calls calls_;
  Side ours_;
  Side theirs_;
};

}  // namespace roamfs::replay
