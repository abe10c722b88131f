#include <fstream>

#include "roamfs/shell_word.h"
#include "roamfs/text.h"
#include "tests/unit/cli/scratch_folder.h"
#include "utils/bind_mounts.h"
#include "utils/local_files.h"
#include "utils/merge_tool.h"
#include "utils/paths.h"

namespace roamfs::test {
namespace {

using cli::Follow;
using control::Part;

// The working directory is afs/cell/dir, and home/thesis leads there.
struct FakeMount {
  FakeMount() {
    std::filesystem::create_directories(folder / "afs/cell/dir");
    std::filesystem::create_directories(folder / "afs2");
    std::filesystem::create_directories(folder / "home");
    std::filesystem::create_symlink("../afs/cell/dir", folder / "home/thesis");
    std::filesystem::create_symlink("dir", folder / "afs/cell/link");
    std::filesystem::current_path(folder / "afs/cell/dir");
  }

  Result<std::string> below(const std::string& typed, Follow follow = Follow::kNo) const {
    return cli::path_below(folder / "afs", typed, follow);
  }

  ScratchFolder folder;
};

TEST(paths_are_taken_as_the_kernel_would_take_them) {
  const FakeMount mount;
  expect_eq(must(mount.below(".")), "cell/dir");
  expect_eq(must(mount.below("../..")), "");
  expect_eq(must(mount.below("gone//too/./")), "cell/dir/gone/too");
  expect_eq(must(mount.below(mount.folder / "home/thesis/../x")), "cell/x");
  expect_eq(must(mount.below("../link/removed")), "cell/dir/removed");
}

TEST(a_last_symlink_is_followed_when_asked_or_outside_the_mount) {
  const FakeMount mount;
  expect_eq(must(mount.below("../link")), "cell/link");
  expect_eq(must(mount.below("../link/")), "cell/dir");
  expect_eq(must(mount.below("../link", Follow::kYes)), "cell/dir");
  expect_eq(must(mount.below(mount.folder / "home/thesis")), "cell/dir");
}

TEST(a_path_outside_the_mount_is_refused) {
  const FakeMount mount;
  ck_assert_int_eq(mount.below(mount.folder / "afs2").code(), EXDEV);
  ck_assert_int_eq(mount.below("/..").code(), EXDEV);
  ck_assert_int_eq(mount.below("").code(), ENOENT);
}

TEST(a_bind_mount_leads_into_afs) {
  const auto below = [](const std::string& path) {
    return cli::through_bind_mount(
               "1 1 8:1 / / rw - ext4 /dev/sda1 rw\n"
               "2 1 0:40 / /afs rw - roamfs afs rw\n"
               "3 1 0:40 /cell/a\\040b /home/my\\040ann rw - roamfs afs rw\n"
               "4 3 0:41 / /home/my\\040ann/tmp rw - tmpfs tmpfs rw\n",
               "/afs", path)
        .value_or("outside");
  };
  expect_eq(below("/home/my ann"), "cell/a b");
  expect_eq(below("/home/my ann/x/y"), "cell/a b/x/y");
  expect_eq(below("/home/my ann/tmp/x"), "outside");
  expect_eq(below("/home/my anne"), "outside");
}

TEST(paths_are_shown_short_and_safe) {
  const FakeMount mount;
  expect_eq(cli::show_path(mount.folder / "afs/cell/dir/a\nb"), "a\\x0ab");
  expect_eq(cli::show_path(mount.folder / "afs/cell/dir/-rf"), "./-rf");
  expect_eq(cli::show_path(mount.folder / "afs/cell/dirt"), mount.folder / "afs/cell/dirt");
  expect_eq(shell_word("plain/é.txt"), "plain/é.txt");
  expect_eq(shell_word("it's $HOME"), R"('it'\''s $HOME')");
  expect_eq(shell_word("a\n'\\"), R"($'a\x0a\'\\')");
}

TEST(an_output_file_is_whole_or_untouched) {
  const ScratchFolder folder;
  const std::string path = folder / "out";
  std::ofstream(path) << "old";
  ck_assert_int_eq(cli::OutputFile::create(path, false).code(), EEXIST);
  must(must(cli::OutputFile::create(path, true)).write("half"));
  expect_eq(must(read_text_file(path)), "old");

  cli::OutputFile file = must(cli::OutputFile::create(path, true));
  must(file.write("new"));
  must(file.finish());
  expect_eq(must(read_text_file(path)), "new");
  ck_assert(std::filesystem::status(path).permissions() == std::filesystem::perms{0600});
  ck_assert_int_eq(std::distance(std::filesystem::directory_iterator(folder / ""), {}), 1);
}

std::unique_ptr<cli::Versions> three_versions(const char* base, const char* ours,
                                              const char* theirs) {
  auto versions = must(cli::Versions::create(".txt"));
  for (const auto& [side, text] :
       {std::pair{Part::SIDE_BASE, base}, {Part::SIDE_OURS, ours}, {Part::SIDE_THEIRS, theirs}}) {
    must(versions->begin(side));
    must(versions->append(text));
  }
  return versions;
}

TEST(a_merge_tool_starts_from_a_three_way_merge) {
  const auto versions = three_versions("1\n2\n3\n", "one\n2\n3\n", "1\n2\nthree\n");
  expect_eq(must(read_text_file(must(cli::merge_with_tool("true", *versions)))), "one\n2\nthree\n");
  ck_assert(cli::tool_command("meld -n", *versions) ==
            (std::vector<std::string>{"meld", "-n", versions->path("yours"),
                                      versions->path("merged"), versions->path("theirs")}));
}

TEST(an_unfinished_merge_is_not_taken) {
  const auto versions = three_versions("1\n", "one\n", "uno\n");
  expect_contains(cli::merge_with_tool("true", *versions).error().message, "conflict markers");
  expect_contains(cli::merge_with_tool("false", *versions).error().message, "status 1");
  ck_assert_int_eq(cli::merge_with_tool("no-such-tool", *versions).code(), ENOENT);
  const std::string merged = must(cli::merge_with_tool("cp {theirs} {merged}", *versions));
  expect_eq(must(read_text_file(merged)), "uno\n");
}

}  // namespace
}  // namespace roamfs::test
