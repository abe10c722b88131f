#include "venusd/os/local_disk.h"

#include <algorithm>

#include "tests/unit/daemon/scratch_folder.h"
#include "venusd/os/folder_orphanage.h"

namespace roamfs::test {
namespace {

struct RealCache {
  std::shared_ptr<File> holding(const std::string& bytes) const {
    auto file = must(disk->scratch());
    must(file->write_at(0, bytes));
    return file;
  }

  ScratchFolder folder;
  std::unique_ptr<Disk> disk = must(open_local_disk(folder / "cache"));
  FolderOrphanage orphanage{folder / "orphans"};
  Uid owner{::geteuid() == 0 ? 4321 : ::geteuid()};
  std::string home = folder / "orphans/" + std::to_string(raw(owner));
};

TEST(the_cache_is_private_and_has_one_user_at_a_time) {
  RealCache cache;
  ck_assert_int_eq(status_at(cache.folder / "cache").st_mode & 0777, 0700);
  const auto second = open_local_disk(cache.folder / "cache/../cache");
  ck_assert_int_eq(second.code(), EBUSY);
  expect_contains(second.error().message, "another venusd");
  cache.disk.reset();
  must(open_local_disk(cache.folder / "cache"));
}

TEST(a_shared_folder_with_files_is_not_taken_for_a_cache) {
  const ScratchFolder folder;
  boost::filesystem::create_directories(folder / "shared/theirs");
  ck_assert_int_eq(::chmod((folder / "shared").c_str(), 0755), 0);
  expect_contains(open_local_disk(folder / "shared").error().message, "Choose an empty one");
  ck_assert_int_eq(status_at(folder / "shared").st_mode & 0777, 0755);
}

TEST(create_leaves_the_old_bytes_to_those_who_have_them_open) {
  const RealCache cache;
  const auto old_file = must(cache.disk->create("a/b/c"));
  must(old_file->write_at(0, "old"));
  ck_assert_uint_eq(must(must(cache.disk->create("a/b/c"))->state()).size, 0);
  ck_assert_uint_eq(must(old_file->state()).size, 3);
}

TEST(names_are_listed_as_open_takes_them) {
  const RealCache cache;
  must(cache.disk->create("data/1/x"));
  must(cache.disk->create("y"));
  must(cache.disk->rename("y", "data/2/y"));
  const auto unnamed = cache.holding("z");
  auto names = must(cache.disk->list(""));
  std::ranges::sort(names);
  ck_assert(names == std::vector<std::string>({"data/1/x", "data/2/y"}));
  ck_assert(must(cache.disk->list("data/2")) == std::vector<std::string>{"data/2/y"});
  ck_assert(must(cache.disk->list("none")).empty());
  ck_assert_int_eq(cache.disk->open("y").code(), ENOENT);
  must(cache.disk->sync({"data/1/x", "gone/too"}));
  must(cache.disk->sync(std::vector<std::string>(100, "gone")));
}

TEST(a_copy_keeps_bytes_and_holes) {
  const RealCache cache;
  constexpr std::uint64_t kFar = std::uint64_t{5} << 30;
  const auto from = cache.holding("head");
  must(from->write_at(kFar, "tail"));
  must(from->resize(2 * kFar));
  const auto to = must(cache.disk->create("copy"));
  must(cache.disk->copy(*from, *to));
  std::string bytes(6, '?');
  ck_assert_uint_eq(must(to->read_at(kFar - 1, bytes)), 6);
  expect_eq(bytes, std::string("\0tail\0", 6));
  ck_assert_uint_eq(must(to->state()).size, 2 * kFar);
  ck_assert_int_lt(status_at(cache.disk->full_path("copy")).st_blocks, 10000);
}

TEST(an_orphan_is_its_owners_alone_and_saved_once) {
  RealCache cache;
  const std::string path =
      must(cache.orphanage.adopt(cache.owner, "cell/a.txt", *cache.holding("1")));
  expect_eq(path, cache.home + "/cell/a.txt");
  for (const std::string& part : {cache.home, cache.home + "/cell", path}) {
    ck_assert_uint_eq(status_at(part).st_uid, raw(cache.owner));
    ck_assert_int_eq(status_at(part).st_mode & 077, 0);
  }
  ck_assert_int_eq(status_at(cache.folder / "orphans").st_mode & 0777, 0711);
  expect_eq(must(cache.orphanage.adopt(cache.owner, "cell/a.txt", *cache.holding("1"))), path);
  expect_eq(must(cache.orphanage.adopt(cache.owner, "cell/a.txt", *cache.holding("2"))),
            path + ".1");
  expect_eq(bytes_at(path) + bytes_at(path + ".1"), "12");
}

TEST(an_orphan_never_lands_outside_its_owners_folder) {
  RealCache cache;
  expect_eq(must(cache.orphanage.adopt(cache.owner, "/../../x", *cache.holding("1"))),
            cache.home + "/x");
  boost::filesystem::create_directory_symlink(cache.folder / "cache", cache.home + "/link");
  expect_eq(must(cache.orphanage.adopt(cache.owner, "link/y", *cache.holding("2"))),
            cache.home + "/link.1/y");
  expect_eq(must(cache.orphanage.adopt(cache.owner, "x/z", *cache.holding("3"))),
            cache.home + "/x.1/z");
  ck_assert(must(cache.disk->list("")).empty());
}

}  // namespace
}  // namespace roamfs::test
