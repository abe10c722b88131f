// A SQLite database and its companions, as programs here see them and as the server has them.
#pragma once

#include <array>
#include <string_view>
#include <vector>

#include "replay/family.h"
#include "replay/net_changes.h"
#include "replay/server_tree.h"

namespace roamfs::replay::sqlite {

struct MemberKind {
  std::string_view suffix;
  std::string_view magic;  // How such a file starts, unless it is empty.
  bool holds_data = false;
};

// The database comes first. The shared-memory index is made again by whoever next opens it.
inline constexpr std::array<MemberKind, 4> kMembers{{
    {"", {"SQLite format 3\0", 16}, true},
    {"-wal", "\x37\x7f\x06", true},
    {"-journal", "\xd9\xd5\x05\xf9\x20\xa1\x63\xd7", true},
    {"-shm", "", false},
}};

inline Place member_place(const Place& database, const MemberKind& kind) {
  return {database.dir, database.name + std::string(kind.suffix)};
}

// The names of the set in the order of kMembers, as they are on the server now.
Result<std::vector<Found>> look_up_set(Session& session, Calls& calls, const Site& database);
// True if a companion has data in it.
bool has_companions(const std::vector<Found>& set);
// It changes if any of the data does.
std::string digest_of_set(std::vector<Found> set);

// The rules of kSqliteFamily that concern a conflict once it is reported.
Result<std::string> settle(Dispute& dispute, Choice choice);
Result<> check_mergeable(Dispute& dispute);
std::string describe(const report::Conflict& conflict, const std::string& path,
                     const std::string& ours);

}  // namespace roamfs::replay::sqlite
