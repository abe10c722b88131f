#include "venusd/fuse/inode_table.h"

#include <sys/stat.h>

#include <array>

#include "tests/support/test.h"

namespace roamfs::test {
namespace {

using fuse::NodeId;

constexpr Duration kAnHour = std::chrono::hours(1);

struct PublicFile {
  fuse::Told look_up() { return table.enter(table.ticket(), {NodeId::kRoot, "a"}, node, kAnHour); }

  fuse::InodeTable table;
  Node node{.id = ObjectId{7},
            .mode = S_IFREG,
            .links = 1,
            .size = 5,
            .may = may::kStat,
            .is_public = true,
            .lease = kAnHour};
};

TEST(the_kernel_keeps_only_what_every_user_may_see) {
  PublicFile file;
  ck_assert(file.look_up().name_lease == fuse::kLongestLease);
  ck_assert(file.look_up().status_lease == fuse::kLongestLease);
  file.node.is_public = false;
  ck_assert(file.look_up().name_lease == Duration{0} && file.look_up().status_lease == Duration{0});
}

TEST(a_reply_that_a_revocation_overtook_is_not_kept) {
  PublicFile file;
  const auto ticket = file.table.ticket();
  file.table.revoke(std::array{file.node.id});
  const auto told = file.table.enter(ticket, {NodeId::kRoot, "a"}, file.node, kAnHour);
  ck_assert(told.name_lease == Duration{0} && told.status_lease == Duration{0});
}

TEST(revoking_a_directory_takes_back_its_names_and_their_status) {
  PublicFile file;
  const NodeId id = file.look_up().id;
  file.table.enter(file.table.ticket(), {NodeId::kRoot, "missing"}, std::nullopt, kAnHour);
  const fuse::Stale stale = file.table.revoke(std::array{ObjectId::kRoot});
  ck_assert_uint_eq(stale.names.size(), 2);
  ck_assert(stale.statuses == std::vector{id});
  ck_assert(file.table.revoke(std::array{ObjectId::kRoot}).names.empty());
}

TEST(one_who_may_not_see_the_status_gets_an_inode_of_their_own) {
  PublicFile file;
  const NodeId seen = file.look_up().id;
  file.node.may = 0;
  ck_assert(file.look_up().id != seen && file.look_up().node.size == 0);
  file.node.may = may::kStat;
  ck_assert(file.look_up().id == seen);
}

TEST(a_name_that_turns_out_to_be_a_symlink_gets_a_new_inode) {
  PublicFile file;
  const NodeId guessed = file.look_up().id;
  file.node.mode = S_IFLNK;
  ck_assert_int_eq(file.table.describe(file.table.ticket(), guessed, file.node).code(), ESTALE);
  ck_assert(file.look_up().id != guessed);
}

TEST(the_core_hears_when_the_last_lookup_of_a_removed_file_ends) {
  PublicFile file;
  const NodeId id = file.look_up().id;
  file.look_up();
  file.node.links = 0;
  file.table.note_change({file.node});
  ck_assert(!file.table.forget(id, 1));
  ck_assert(file.table.forget(id, 1) == file.node.id);
}

}  // namespace
}  // namespace roamfs::test
