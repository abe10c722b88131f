// The files of a git directory that replay reads. Whoever can write to a repository chooses them.
#include "replay/git_formats.cc"
#include "tests/fuzz/fuzzer.h"

namespace roamfs {

void fuzz_one(std::string_view input) {
  namespace git = replay::git;
  for (const auto& [ref, value] : git::parse_packed_refs(input)) {
    require(ref.starts_with("refs/") && ref.find("/..") == std::string::npos);
    require(!git::parse_packed_refs(git::without_packed_ref(input, ref)).contains(ref));
  }
  for (const std::size_t hash_bytes : {20, 32}) {
    require(git::staged_entries(input, hash_bytes).size() <= input.size());
    for (const std::string_view name :
         git::parse_pack_index(input, hash_bytes).value_or(std::vector<std::string_view>())) {
      require(git::loose_name(git::loose_path(name)) == name);
    }
  }
  if (const auto name = git::loose_name(input)) require(git::loose_path(*name) == input);
  require(input.starts_with(git::checkout_of(input)));
}

}  // namespace roamfs
