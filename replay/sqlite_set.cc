#include "replay/sqlite_set.h"

#include <fmt/core.h>

#include <algorithm>

#include "replay/dispute.h"
#include "roamfs/escape.h"

namespace roamfs::replay::sqlite {
namespace {

// A program would go on to commit into files that are gone.
Result<> check_closed(Dispute& dispute, const std::vector<Found>& set) {
  Result<> closed;
  const Result<> read = dispute.session().shared.journal.transact([&](Ledger& ledger) {
    for (const Found& member : set) {
      if (!member.status) continue;
      const ObjectId object = ledger.intern(dispute.calls().fid(member.file), member.status->kind);
      if (!ledger.facts(object).value_or(ObjectFacts{}).is_open) continue;
      closed = Error{EBUSY, "a program has " + escape(set.front().site.name()) +
                                " open. Close it, and try again"};
    }
  });
  return read ? closed : read;
}

}  // namespace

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
  const bool is_orphan = conflict.kind() == report::Conflict::ORPHANED;
  if (is_orphan && choice == Choice::kMine) {
    if (const Result<> made = dispute.look_at_origin(true); !made) return made.error();
  }
  const auto theirs = is_orphan && choice == Choice::kTheirs
                          ? std::vector<Found>(kMembers.size())
                          : look_up_set(dispute.session(), dispute.calls(), dispute.theirs().site);
  const auto ours = !conflict.has_ours()
                        ? std::vector<Found>(kMembers.size())
                        : look_up_set(dispute.session(), dispute.calls(), dispute.ours().site);
  if (!theirs || !ours) return theirs ? ours.error() : theirs.error();
  if (choice == Choice::kMine && conflict.has_ours() && !ours->front().status)
    return Dispute::ours_is_gone();
  const bool is_place_free =
      is_orphan && std::ranges::none_of(*theirs, [](const Found& one) { return one.file != 0; });
  // Theirs can be kept though it has changed since, as when our rows were copied to it. But if it
  // has gone, ours is the last copy.
  const bool had_theirs = !is_orphan && !is_one_name && conflict.their_file() != 0;
  if (choice == Choice::kMine ? !is_place_free : had_theirs && !theirs->front().status) {
    if (const Result<> seen = dispute.check_state_was_seen(digest_of_set(*theirs)); !seen)
      return seen.error();
  }

  // Companions go before their database does, and come after it.
  const std::vector<Found>& losers = choice == Choice::kMine ? *theirs : *ours;
  if (const Result<> closed = check_closed(dispute, losers); !closed) return closed.error();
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
