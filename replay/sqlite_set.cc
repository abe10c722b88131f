#include "replay/sqlite_set.h"

#include <fmt/core.h>

#include "replay/dispute.h"
#include "roamfs/escape.h"

namespace roamfs::replay::sqlite {

Result<std::vector<Found>> look_up_set(Session& session, Calls& calls, const Site& database) {
  if (database.dir == 0) return Error{remote_error::kObjectGone, "its directory is gone"};
  ServerFiles server(session, calls, database.dir);
  std::vector<Found> set;
  for (const MemberKind& kind : kMembers) {
    const Place place = member_place(database.place, kind);
    set.push_back(server.find(place.name));
    set.back().site.place = place;
  }
  const Result<> read = server.outcome();
  return read ? Result(std::move(set)) : read.error();
}

bool has_companions(const std::vector<Found>& set) {
  for (std::size_t at = 1; at < set.size(); ++at) {
    if (kMembers.at(at).holds_data && set[at].status && set[at].status->size > 0) return true;
  }
  return false;
}

std::string digest_of_set(std::vector<Found> set) {
  for (std::size_t at = 1; at < set.size(); ++at) {
    if (!kMembers.at(at).holds_data || (set[at].status && set[at].status->size == 0))
      set[at].status.reset();
  }
  return digest_of(set);
}

Result<std::string> settle(Dispute& dispute, Choice choice) {
  const report::Conflict& conflict = dispute.conflict();
  const bool is_one_name = dispute.ours().site.place == dispute.theirs().site.place;
  if (is_one_name && choice == Choice::kMine) return std::string("kept yours");
  const auto theirs = look_up_set(dispute.session(), dispute.calls(), dispute.theirs().site);
  const auto ours = !conflict.has_ours()
                        ? std::vector<Found>(kMembers.size())
                        : look_up_set(dispute.session(), dispute.calls(), dispute.ours().site);
  if (!theirs || !ours) return theirs ? ours.error() : theirs.error();
  if (choice == Choice::kMine && conflict.has_ours() && !ours->front().status)
    return Dispute::ours_is_gone();
  if (!is_one_name) {
    if (const Result<> seen = dispute.check_state_was_seen(digest_of_set(*theirs)); !seen)
      return seen.error();
  }

  // Companions go before their database does, and come after it.
  const std::vector<Found>& losers = choice == Choice::kMine ? *theirs : *ours;
  const bool moves = choice == Choice::kMine && conflict.has_ours();
  std::vector<Dispute::Change> changes;
  for (std::size_t at = losers.size(); at-- > (moves ? 1 : 0);) {
    if (losers[at].status) changes.push_back({losers[at]});
  }
  for (std::size_t at = 0; moves && at < ours->size(); ++at) {
    if ((*ours)[at].status)
      changes.push_back({(*ours)[at], at == 0 ? theirs->front() : Found{(*theirs)[at].site}});
  }
  if (const Result<> done = dispute.change(changes, true); !done) return done.error();
  return std::string(moves                     ? "kept your database"
                     : choice == Choice::kMine ? "removed the database"
                                               : "removed your database");
}

Result<> check_mergeable(Dispute& dispute) {
  for (const Found* side : {&dispute.ours(), &dispute.theirs()}) {
    const auto set = look_up_set(dispute.session(), dispute.calls(), side->site);
    if (!set) return set.error();
    if (has_companions(*set)) {
      return Error{EINVAL,
                   fmt::format("{} has rows in its journal. Open and close it with sqlite3 first",
                               escape(side->site.name()))};
    }
  }
  return {};
}

std::string describe(const report::Conflict& conflict, const std::string& path,
                     const std::string& ours) {
  const std::string who =
      conflict.changed_by().empty() ? "" : " by " + escape(conflict.changed_by());
  if (conflict.kind() == report::Conflict::NOT_REMOVED) {
    return fmt::format("The database {} was not removed: it was changed on the server{}", path,
                       who);
  }
  if (conflict.kind() == report::Conflict::RESTORED) {
    return fmt::format("The database {} was removed on the server while you used it. Yours is back",
                       path);
  }
  const bool is_new = conflict.kind() == report::Conflict::NAME_TAKEN;
  return fmt::format("The database {} was {} on the server{} while you were away. Yours is {}{}",
                     path, is_new ? "also made" : "changed", who, ours,
                     conflict.cause().empty() ? "" : ", but " + escape(conflict.cause()));
}

}  // namespace roamfs::replay::sqlite
