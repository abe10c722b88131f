// The text that a file server sends: mount points and access lists.
#include "tests/fuzz/fuzzer.h"
#include "venusd/afs/acl_text.cc"
#include "venusd/afs/cell_files.cc"
#include "venusd/afs/mount_text.cc"

namespace roamfs {

void fuzz_one(std::string_view input) {
  if (const auto mount = parse_mount_text(input)) {
    require(mount->cell.empty() || is_cell_name(mount->cell));
    require(!mount->volume.empty() && mount->volume.find('\0') == std::string::npos);
  }

  const auto acl = parse_acl_text(input);
  if (!acl) return;
  const auto text = format_acl_text(*acl);
  if (!text) return require(text.code() == E2BIG);
  const auto again = parse_acl_text(*text);
  require(again && again->granted.size() == acl->granted.size());
  require(*format_acl_text(*again) == *text);
}

}  // namespace roamfs
