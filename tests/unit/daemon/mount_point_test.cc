#include "venusd/frontend/mount_point.h"

#include "tests/unit/daemon/scratch_folder.h"

namespace roamfs::test {
namespace {

TEST(the_topmost_mount_decides_the_type) {
  const std::string table =
      "a /afs ext4 rw 0 0\nb /afs afs rw 0 0\nc /my\\040afs fuse.roamfs rw 0 0\n";
  ck_assert(mount_type_in(table, "/afs") == "afs");
  ck_assert(mount_type_in(table, "/my afs") == "fuse.roamfs");
  ck_assert(!mount_type_in(table, "/my"));
}

TEST(the_mount_point_is_made_and_named_without_symlinks) {
  const ScratchFolder folder;
  const std::string real = must(prepare_mount_point(folder / "a/b/"));
  ck_assert(S_ISDIR(status_at(real).st_mode));
  boost::filesystem::create_symlink("a/b", folder / "link");
  expect_eq(must(prepare_mount_point(folder / "link")), real);
  std::ofstream(folder / "file") << "x";
  expect_contains(prepare_mount_point(folder / "file").error().message, "Not a directory");
}

}  // namespace
}  // namespace roamfs::test
