#include <sstream>
#include <vector>

#include "tests/support/test.h"
#include "venusd/afs/acl_text.h"
#include "venusd/afs/afs_errors.h"
#include "venusd/afs/mount_text.h"

namespace roamfs::test {
namespace {

// The name of the volume that `text` leads to, from a volume of a.test.
std::string followed(const char* from_name, std::string_view text, bool has_replicas = true) {
  const std::string name = from_name;
  const VolumeInfo from{{{"a.test", 1}}, name, name.find('.') != std::string::npos};
  const MountText mount = must(parse_mount_text(text));
  const auto type = select_volume(mount, name.empty() ? nullptr : &from,
                                  mount.cell.empty() ? "a.test" : mount.cell, has_replicas);
  return type ? mount.volume + std::string(suffix_of(*type)) : "refused";
}

}  // namespace

TEST(a_mount_point_keeps_to_the_path_that_it_lies_on) {
  expect_eq(followed("top.readonly", "#v."), "v.readonly");
  expect_eq(followed("top.readonly", "#v.", false), "v");
  expect_eq(followed("top.readonly", "%v."), "v");
  expect_eq(followed("top", "#v."), "v");
  expect_eq(followed("top", "#a.test:v."), "v");
  expect_eq(followed("top", "#B.TEST:v."), "v.readonly");
  expect_eq(followed("", "#a.test:."), "root.cell.readonly");
}

TEST(a_suffix_selects_the_volume_but_backups_do_not_nest) {
  expect_eq(followed("top", "%user.ann.readonly."), "user.ann.readonly");
  expect_eq(followed("top.readonly", "#user.ann.backup."), "user.ann.backup");
  expect_eq(followed("top.backup", "#user.ann.backup."), "refused");
}

TEST(text_that_is_no_mount_point_gives_enodev) {
  const std::vector<std::string> texts{
      "", "v.", "#.", "#.backup.", "#:v.", "#../a:v.", {"#a\0b.", 5}, "#" + std::string(65, 'v')};
  for (const std::string& text : texts) ck_assert_int_eq(parse_mount_text(text).code(), ENODEV);
}

TEST(an_access_list_keeps_its_denials_and_all_32_rights) {
  const std::string text = "2\n1\nann\t127\nsystem:anyuser\t-2147483639\nbob\t1\n";
  const Acl acl = must(parse_acl_text(text + '\0' + "rubbish"));
  ck_assert_uint_eq(acl.granted.at(1).rights, 0x80000009);
  expect_eq(acl.denied.at(0).name, "bob");
  expect_eq(must(format_acl_text(acl)), text);
}

TEST(a_bad_access_list_is_refused) {
  for (const char* text : {"", "1\n0\n", "-1\n0\n", "1\n0\nann rl\n", "2000000000\n0\nann 1\n"}) {
    ck_assert_int_eq(parse_acl_text(text).code(), EINVAL);
  }
  ck_assert_int_eq(format_acl_text({{{"ann 127\nbob", 1}}}).code(), EINVAL);
  ck_assert_int_eq(format_acl_text({std::vector<AclEntry>(21, {"ann", 1})}).code(), E2BIG);
}

TEST(server_codes_become_the_errnos_that_they_mean) {
  const std::vector<std::pair<int, int>> meanings{
      {13, EACCES},      {49733388, EACCES},      {49733376, EPERM},  {49733496, EDQUOT},
      {109, EDQUOT},     {108, ENOSPC},           {102, ESTALE},      {90, ELOOP},
      {49733464, ELOOP}, {49733416, EAGAIN},      {49733402, EFBIG},  {110, EBUSY},
      {-1, ETIMEDOUT},   {19270409, EKEYEXPIRED}, {363524, ENODEV},   {5376, EBUSY},
      {-3, ETIMEDOUT},   {105, ETIMEDOUT},        {-455, EOPNOTSUPP}, {999, EIO}};
  for (const auto& [code, error] : meanings) ck_assert_int_eq(error_of(code).code, error);
}

// Replay deletes and repeats on the strength of these errnos.
TEST(no_stray_code_passes_for_deletion_or_for_silence) {
  for (const int base : {0, 49733376}) {
    for (int code = base + 1; code < base + 256; ++code) {
      const int error = error_of(code).code;
      ck_assert(error != remote_error::kVolumeGone && error != remote_error::kUnreachable);
      ck_assert((error == remote_error::kObjectGone) == (code == 102));
      ck_assert(remote_error::is_transient(error) == (verdict_of(code) != Verdict::kAnswer));
    }
  }
}

}  // namespace roamfs::test
