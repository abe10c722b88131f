// Directories: making, removing and renaming.
#include "tests/contract/bench.h"

namespace roamfs::contract {
namespace {

TEST(a_taken_name_refuses_every_kind_of_new_one) {
  Bench bench;
  const Fid file = bench.file("a", "one");
  const std::uint64_t before = bench.version(bench.dir);
  expect_error(bench.remote.create(alice(), bench.dir, "a", {}), EEXIST);
  expect_error(bench.remote.make_dir(alice(), bench.dir, "a", {}), EEXIST);
  expect_error(bench.remote.symlink(alice(), bench.dir, "a", "text", {0755}), EEXIST);
  expect_error(bench.remote.link(alice(), bench.dir, "a", file), EEXIST);
  ck_assert(bench.version(bench.dir) == before);
  expect_eq(bench.content(file), "one");
}

TEST(names_are_bytes_with_two_exceptions) {
  Bench bench;
  const std::string longest(kMaxNameBytes, 'n');
  bench.file(longest);
  bench.file("\xff\n\x01");
  expect_eq(bench.names(bench.dir), longest + " \xff\n\x01");
  expect_error(bench.remote.create(alice(), bench.dir, longest + 'n', {}), ENAMETOOLONG);
  expect_error(bench.remote.create(alice(), bench.dir, "a/b", {}), EINVAL);
  expect_error(bench.remote.create(alice(), bench.dir, "bin.@sys", {}), EINVAL);
}

TEST(a_listing_tells_directories_and_spans_pages) {
  Bench bench;
  const Fid subdir = bench.subdir("d");
  for (int number = 0; number < 20; ++number)
    bench.file(std::string(200, 'f') + std::to_string(number));
  const Listing listing = must(bench.remote.list(alice(), bench.dir));
  ck_assert(listing.entries.size() == 21 && listing.status.links == 3);
  for (const RemoteEntry& entry : listing.entries) {
    ck_assert(entry.is_directory == (entry.name == "d") &&
              entry.is_directory == (entry.file == subdir.file));
  }
}

TEST(a_symlink_without_execute_bits_is_a_mount_point) {
  Bench bench;
  const Made link = must(bench.remote.symlink(alice(), bench.dir, "l", "some/where", {0755}));
  ck_assert(link.status.kind == Kind::kSymlink && link.status.size == 10);
  expect_eq(must(bench.remote.read_link(alice(), link.fid)).text, "some/where");
  const std::string text = '#' + bench.volume.name + '.';
  const Made mount = must(bench.remote.symlink(alice(), bench.dir, "m", text, {0644}));
  ck_assert(mount.status.kind == Kind::kMountPoint);
  const LinkText read = must(bench.remote.read_link(alice(), mount.fid));
  ck_assert(must(bench.remote.resolve_mount(&bench.volume, read.text)).root == bench.volume.root);
}

TEST(a_removed_file_is_gone_at_once_unless_it_has_another_name) {
  Bench bench;
  const Fid file = bench.file("a", "one");
  const Made linked = must(bench.remote.link(alice(), bench.dir, "b", file));
  ck_assert(linked.fid == file && linked.status.links == 2 && linked.status.version.counter == 1);
  ck_assert(must(bench.remote.remove(alice(), bench.dir, "a")).version.counter ==
            linked.dir.version.counter + 1);
  ck_assert(bench.status(file).links == 1 && bench.version(file) == 1);
  must(bench.remote.remove(alice(), bench.dir, "b"));
  expect_error(bench.remote.status(alice(), file), remote_error::kObjectGone);
  expect_error(bench.store(alice(), file, "two"), remote_error::kObjectGone);
  expect_error(bench.remote.remove(alice(), bench.dir, "b"), ENOENT);
  ck_assert(bench.file("a") != file);
}

TEST(only_an_empty_directory_goes) {
  Bench bench;
  const Fid subdir = bench.subdir("d");
  bench.file_in(subdir, "a");
  expect_error(bench.remote.remove_dir(alice(), bench.dir, "d"), ENOTEMPTY);
  expect_error(bench.remote.remove(alice(), bench.dir, "d"), EISDIR);
  expect_error(bench.remote.remove_dir(alice(), subdir, "a"), ENOTDIR);
  must(bench.remote.remove(alice(), subdir, "a"));
  must(bench.remote.remove_dir(alice(), bench.dir, "d"));
  expect_error(bench.remote.create(alice(), subdir, "a", {}), remote_error::kObjectGone);
}

TEST(hard_links_keep_to_one_directory) {
  Bench bench;
  const Fid file = bench.file("a");
  const Fid subdir = bench.subdir("d");
  expect_error(bench.remote.link(alice(), subdir, "b", file), EXDEV);
  must(bench.remote.link(alice(), bench.dir, "b", file));
  expect_error(bench.remote.rename(alice(), bench.dir, "b", subdir, "b"), EXDEV);
  expect_error(bench.remote.rename(alice(), bench.dir, "a", bench.dir, "b"), EINVAL);
}

TEST(a_rename_replaces_its_target_silently) {
  Bench bench;
  const Fid ours = bench.file("a", "one");
  const Fid victim = bench.file("b", "two");
  const std::uint64_t before = bench.version(bench.dir);
  const Renamed renamed = must(bench.remote.rename(alice(), bench.dir, "a", bench.dir, "b"));
  ck_assert(renamed.from_dir.version.counter == before + 1 &&
            renamed.to_dir.version.counter == before + 1);
  expect_eq(bench.names(bench.dir), "b");
  ck_assert(bench.version(ours) == 1);
  expect_error(bench.remote.status(alice(), victim), remote_error::kObjectGone);
}

TEST(a_move_steps_both_directories_and_a_moved_one) {
  Bench bench;
  const Fid file = bench.file("a", "one");
  const Fid moved = bench.subdir("d");
  const Fid target = bench.subdir("e");
  const std::uint64_t before = bench.version(bench.dir);
  must(bench.remote.rename(alice(), bench.dir, "a", target, "a"));
  must(bench.remote.rename(alice(), bench.dir, "d", target, "d"));
  ck_assert(bench.version(bench.dir) == before + 2 && bench.version(target) == 2);
  ck_assert(bench.version(file) == 1 && bench.status(file).parent == target.file);
  ck_assert(bench.version(moved) == 1 && bench.status(moved).parent == 0);
  ck_assert(must(bench.remote.list(alice(), moved)).status.parent == target.file);
}

TEST(a_rename_refuses_loops_other_kinds_and_full_directories) {
  Bench bench;
  bench.file("a");
  bench.subdir("empty");
  const Fid full = bench.subdir("full");
  const Fid inner = must(bench.remote.make_dir(alice(), full, "inner", {})).fid;
  expect_error(bench.remote.rename(alice(), bench.dir, "full", inner, "x"), ELOOP);
  expect_error(bench.remote.rename(alice(), bench.dir, "empty", bench.dir, "full"), ENOTEMPTY);
  expect_error(bench.remote.rename(alice(), bench.dir, "a", bench.dir, "empty"), EISDIR);
  expect_error(bench.remote.rename(alice(), bench.dir, "empty", bench.dir, "a"), ENOTDIR);
  expect_error(bench.remote.rename(alice(), bench.dir, "none", bench.dir, "x"), ENOENT);
  must(bench.remote.rename(alice(), bench.dir, "full", bench.dir, "empty"));
  expect_eq(bench.names(bench.dir), "a empty");
}

// A real server forgets to delete it, and would take new files into it that no one could reach.
TEST(a_directory_that_a_rename_replaced_is_gone) {
  Bench bench;
  bench.subdir("d");
  const Fid replaced = bench.subdir("e");
  const Renamed renamed = must(bench.remote.rename(alice(), bench.dir, "d", bench.dir, "e"));
  ck_assert_msg(renamed.to_dir.links == 4, "the server still counts it in its parent");
  expect_error(bench.remote.status(alice(), replaced), remote_error::kObjectGone);
  expect_error(bench.remote.list(alice(), replaced), remote_error::kObjectGone);
  const auto bulk = must(bench.remote.statuses(alice(), replaced.volume, {&replaced.file, 1}));
  expect_error(bulk[0], remote_error::kObjectGone);
}

}  // namespace
}  // namespace roamfs::contract
