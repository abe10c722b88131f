// What the files of a git directory are, and the little that replay reads of them.
#pragma once

#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace roamfs::replay::git {

enum class Role {
  kObject,     // Named by its content: a loose object, a pack, or what accompanies one.
  kPackIndex,  // It makes its pack count, so it arrives after it and goes before it.
  kDerived,    // A summary that git makes again.
  kRef,
  kPackedRefs,
  kLog,
  kHead,
  kIndex,
  kWorktreeLink,  // It makes its worktree count.
  kState,         // What the last command in a working tree left for the next.
  kTemporary,
  kOther,  // The user's own, such as the configuration and hooks.
};

inline constexpr const char* kPackedRefs = "packed-refs";

// Paths are from the git directory.
Role role_of(std::string_view path);
// The working tree that a path belongs to: "worktrees/NAME/", or empty for the main one.
std::string_view checkout_of(std::string_view path);
// True for the roles whose files say which objects matter. They are merged as a whole.
bool is_pointer(Role role);

// Without the line's end.
std::string ref_value(std::string_view bytes);
// The ref that a value such as "ref: refs/heads/main" leads to.
std::optional<std::string> ref_target(std::string_view value);

// Values by ref.
std::map<std::string, std::string> parse_packed_refs(std::string_view bytes);
std::optional<std::string> find_packed_ref(std::string_view bytes, std::string_view ref);
std::string without_packed_ref(std::string_view bytes, std::string_view ref);

// What an index stages, without the times and inode numbers that every `git status` renews. Bytes
// that are not understood are returned as they are.
std::string staged_entries(std::string_view bytes, std::size_t hash_bytes);

// The names of the objects in a pack, in binary and sorted. Absent if it is no pack index.
std::optional<std::vector<std::string_view>> parse_pack_index(std::string_view bytes,
                                                              std::size_t hash_bytes);
// "objects/ab/cdef…" for an object's binary name, and back. The latter is absent for any other
// path.
std::string loose_path(std::string_view name);
std::optional<std::string> loose_name(std::string_view path);

}  // namespace roamfs::replay::git
