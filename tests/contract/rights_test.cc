// Who may do what.
#include "tests/contract/bench.h"
#include "tests/model/string_file.h"

namespace roamfs::contract {
namespace {

Result<Status> read_as(Bench& bench, const Author& who, const Fid& file) {
  model::StringFile into;
  return bench.remote.read(who, file, 0, 100, into);
}

TEST(without_rights_only_a_directorys_status_shows) {
  Bench bench;
  const Fid file = bench.file("a", "one");
  for (const Author& who : {bob(), Author{}}) {
    ck_assert(must(bench.remote.status(who, bench.dir)).rights == 0);
    expect_error(bench.remote.list(who, bench.dir), EACCES);
    expect_error(bench.remote.status(who, file), EACCES);
    expect_error(bench.remote.create(who, bench.dir, "b", {}), EACCES);
  }
}

TEST(lookup_shows_names_and_symlinks_and_read_shows_files) {
  Bench bench;
  const Fid file = bench.file("a", "one");
  const Fid link = must(bench.remote.symlink(alice(), bench.dir, "l", "a", {0755})).fid;
  bench.give_bob(right::kLookup, bench.dir);
  must(bench.remote.list(bob(), bench.dir));
  must(bench.remote.read_link(bob(), link));
  expect_error(bench.remote.status(bob(), file), EACCES);
  bench.give_bob(right::kLookup | right::kRead, bench.dir);
  const Status seen = must(read_as(bench, bob(), file));
  ck_assert(seen.rights == (right::kLookup | right::kRead) && !seen.owned_by_caller);
  expect_error(bench.store(bob(), file, "two"), EACCES);
  ck_assert(bench.version(file) == 1);
}

TEST(an_owner_with_insert_may_store_and_read) {
  Bench bench;
  bench.give_bob(right::kLookup | right::kInsert, bench.dir);
  const Fid file = must(bench.remote.create(bob(), bench.dir, "a", {0444})).fid;
  must(bench.store(bob(), file, "one"));
  ck_assert(must(read_as(bench, bob(), file)).owned_by_caller);
  expect_error(bench.remote.remove(bob(), bench.dir, "a"), EACCES);
}

TEST(the_owners_mode_bits_bind_everyone_else) {
  Bench bench;
  bench.give_bob(right::kAll, bench.dir);
  const Fid file = bench.file("a", "one");
  must(bench.remote.set_attributes(alice(), file, {0466}));
  expect_error(bench.store(bob(), file, "two"), EACCES);
  must(bench.remote.set_attributes(alice(), file, {0266}));
  expect_error(read_as(bench, bob(), file), EACCES);
  must(read_as(bench, alice(), file));
  const Status stored = must(bench.store(bob(), file, "two"));
  expect_eq(must(bench.remote.user_name(bench.site->cell(), stored.last_writer)), "bob");
  ck_assert(stored.owner != stored.last_writer);
}

TEST(a_rename_needs_delete_and_insert_and_to_replace_delete_again) {
  Bench bench;
  const Fid target = bench.subdir("d");
  bench.file("a");
  bench.file_in(target, "taken");
  bench.give_bob(right::kInsert, target);
  expect_error(bench.remote.rename(bob(), bench.dir, "a", target, "a"), EACCES);
  bench.give_bob(right::kDelete, bench.dir);
  expect_error(bench.remote.rename(bob(), bench.dir, "a", target, "taken"), EACCES);
  must(bench.remote.rename(bob(), bench.dir, "a", target, "a"));
}

TEST(only_an_administrator_gives_files_away) {
  Bench bench;
  const Fid file = bench.file("a");
  expect_error(bench.remote.set_attributes(alice(), file, {.owner = 77}), EPERM);
  expect_error(bench.remote.set_attributes(alice(), file, {.group = 77}), EPERM);
  ck_assert(must(bench.remote.set_attributes(admin(), file, {.owner = 77})).owner == 77);
}

TEST(a_new_directory_copies_the_acl_and_denials_win) {
  Bench bench;
  const Acl acl{{{"alice", right::kAll}, {"system:anyuser", right::kLookup | right::kRead}},
                {{"bob", right::kRead}}};
  must(bench.remote.set_acl(alice(), bench.dir, acl));
  const Fid subdir = bench.subdir("d");
  const Acl copied = must(bench.remote.acl(alice(), subdir));
  ck_assert(copied.granted.size() == 2 && copied.denied.size() == 1 &&
            copied.denied[0].name == "bob");
  const Status seen = must(bench.remote.status(bob(), subdir));
  ck_assert(seen.rights == right::kLookup &&
            seen.anonymous_rights == (right::kLookup | right::kRead));
  expect_error(bench.remote.set_acl(bob(), subdir, {}), EACCES);
}

TEST(a_file_never_shows_the_right_to_administer) {
  Bench bench;
  ck_assert(bench.status(bench.dir).rights == right::kAll);
  ck_assert(bench.status(bench.file("a")).rights == (right::kAll & ~right::kAdminister));
}

}  // namespace
}  // namespace roamfs::contract
