// The parts of the git family that need no server. Real git is in tests/scenarios.
#include "replay/git_formats.h"
#include "replay/git_merge.h"
#include "tests/support/test.h"

namespace roamfs::test {
namespace {

namespace git = replay::git;
using GitFiles = std::map<std::string, std::string>;

class GitSides final : public git::Sides {
 public:
  GitSides(GitFiles base, GitFiles ours, GitFiles theirs)
      : base_(std::move(base)), ours_(std::move(ours)), theirs_(std::move(theirs)) {}

  // "path=bytes" for each file that the server is to have otherwise, and then the conflicts.
  std::string merged() {
    const git::Merge merge = git::merge_pointers(*this);
    std::string text;
    for (const auto& [path, bytes] : merge.files) {
      if (bytes != theirs(path)) text += path + "=" + git::ref_value(bytes.value_or("gone")) + " ";
    }
    for (const git::RefConflict& conflict : merge.conflicts)
      text += report::Conflict::Kind_Name(conflict.kind) + " ";
    return git::ref_value(text);
  }

  std::set<std::string> changed_paths() override {
    std::set<std::string> paths;
    for (const GitFiles* side : {&base_, &ours_}) {
      for (const auto& [path, bytes] : *side) {
        if (base(path) != ours(path)) paths.insert(path);
      }
    }
    return paths;
  }
  git::Text base(const std::string& path) override { return in(base_, path); }
  git::Text ours(const std::string& path) override { return in(ours_, path); }
  git::Text theirs(const std::string& path) override { return in(theirs_, path); }
  git::Text superseded(const std::string& /*ref*/) override { return std::nullopt; }
  bool is_their_directory(const std::string& /*path*/) override { return false; }
  std::vector<std::string> their_worktrees() override { return {}; }
  std::string with_suffix(const std::string& path, bool is_new, unsigned times) override {
    return times == 0 ? path : with_suffix(path + (is_new ? ".creat" : ".ren"), is_new, times - 1);
  }

 private:
  static git::Text in(const GitFiles& files, const std::string& path) {
    return files.contains(path) ? git::Text(files.at(path)) : std::nullopt;
  }

  GitFiles base_, ours_, theirs_;
};

TEST(a_loose_ref_does_not_hide_one_that_they_moved_and_packed) {
  const GitFiles base{{"packed-refs", "1 refs/m\n"}};
  const GitFiles ours{{"packed-refs", "1 refs/m\n"}, {"refs/m", "2\n"}};
  expect_eq(GitSides(base, ours, {{"packed-refs", "3 refs/m\n"}}).merged(),
            "refs/m.ren=2 BOTH_CHANGED");
  expect_eq(GitSides(base, ours, {{"packed-refs", "1 refs/m\n4 refs/n\n"}}).merged(), "refs/m=2");
}

TEST(a_ref_that_we_moved_and_packed_is_not_hidden_by_their_loose_one) {
  const GitFiles base{{"packed-refs", "1 refs/m\n"}};
  const GitFiles theirs{{"packed-refs", "1 refs/m\n"}, {"refs/m", "3\n"}, {"refs/m.ren", "4\n"}};
  expect_eq(GitSides(base, {{"packed-refs", "2 refs/m\n"}}, theirs).merged(),
            "refs/m.ren.ren=2 BOTH_CHANGED");
}

TEST(a_deleted_tag_leaves_their_packed_refs_with_its_peeled_line) {
  const GitFiles theirs{{"packed-refs", "# sorted\n1 refs/t\n^9\n2 refs/u\n"}};
  expect_eq(GitSides({{"refs/t", "1\n"}}, {}, theirs).merged(), "packed-refs=# sorted\n2 refs/u");
}

TEST(a_base_that_is_not_cached_keeps_both) {
  const GitFiles base{{"packed-refs", git::kUnknown}};
  expect_eq(GitSides(base, {{"packed-refs", git::kUnknown}, {"refs/m", "2\n"}},
                     {{"packed-refs", "1 refs/m\n"}})
                .merged(),
            "refs/m.ren=2 BOTH_CHANGED");
}

TEST(head_and_index_come_from_one_side) {
  const GitFiles base{{"HEAD", "ref: refs/m\n"}, {"index", "a"}, {"refs/m", "1\n"}};
  const GitFiles detached{{"HEAD", "2\n"}, {"index", "b"}, {"refs/m", "1\n"}};
  const GitFiles staged{{"HEAD", "ref: refs/m\n"}, {"index", "c"}, {"refs/m", "1\n"}};
  const GitFiles committed{{"HEAD", "ref: refs/m\n"}, {"index", "b"}, {"refs/m", "2\n"}};
  expect_eq(GitSides(base, detached, base).merged(), "HEAD=2 index=b");
  expect_eq(GitSides(base, detached, staged).merged(), "refs/heads/HEAD.ren=2 BOTH_CHANGED");
  expect_eq(GitSides(base, committed, staged).merged(), "refs/m.ren=2 BOTH_CHANGED");
}

TEST(an_index_is_the_same_if_only_its_times_differ) {
  const auto index = [](char time, char object) {
    return std::string("DIRC\0\0\0\2\0\0\0\1", 12) + std::string(24, time) + std::string(16, '\1') +
           std::string(20, object) + std::string("\0\1f\0", 4) + std::string(20, time);
  };
  ck_assert(git::staged_entries(index('1', 'a'), 20) == git::staged_entries(index('2', 'a'), 20));
  ck_assert(git::staged_entries(index('1', 'a'), 20) != git::staged_entries(index('1', 'b'), 20));
}

TEST(a_packed_name_cannot_lead_out_of_the_refs) {
  ck_assert_uint_eq(
      git::parse_packed_refs("1 refs/../hooks/x\n2 config\n3 refs//a\n4 refs/ok\n").size(), 1);
}

}  // namespace
}  // namespace roamfs::test
