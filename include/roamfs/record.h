// A mutation: one value, whether it is sent at once or waits in the log.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "roamfs/clock.h"
#include "roamfs/ids.h"
#include "roamfs/result.h"
#include "roamfs/status.h"

namespace roamfs {

// The numbers are stored on disk.
enum class Op : std::uint8_t {
  kCreate = 1,
  kMkdir = 2,
  kSymlink = 3,
  kLink = 4,
  kRemove = 5,
  kRmdir = 6,
  kRename = 7,
  kStore = 8,  // The content is the object's at the time of sending; a record holds no bytes.
  kSetattr = 9,
};

constexpr bool makes_object(Op op) {
  return op == Op::kCreate || op == Op::kMkdir || op == Op::kSymlink;
}
constexpr bool removes_name(Op op) { return op == Op::kRemove || op == Op::kRmdir; }
constexpr bool changes_names(Op op) { return op != Op::kStore && op != Op::kSetattr; }
constexpr bool carries_content(Op op) { return op == Op::kCreate || op == Op::kStore; }

struct Record {
  Seq seq = Seq::kNone;
  Op op = Op::kStore;
  Author author;
  Timestamp time;

  ObjectId object = ObjectId::kNone;
  // The name that is made, removed or renamed. For a store or a setattr: where the object was at
  // the time, which binds no name.
  Place at;
  Place to;                             // Rename: the new name.
  ObjectId replaced = ObjectId::kNone;  // Rename: what `to` named.

  // The server's version that the author overwrote or removed: of `replaced` in a rename, of
  // `object` in a store, a remove or an rmdir. Absent if it was never cached, or is not made yet.
  std::optional<Version> expected;
  std::optional<Version> seen;  // Rename: the server's version of `object` that the author knew.
  AttrChange attrs;             // Mode and mtime of a new object; mtime of a store; a setattr.
  AttrChange expected_attrs;    // Setattr: the values that `attrs` replaces.
  std::uint64_t size = 0;       // Store: the length at the time.
  std::string link_text;        // Symlink.

  // The processes whose work it is, by id. Several, once the optimiser has folded their stores.
  std::vector<std::uint32_t> processes;

  // How far sending got, written before each call that changes the server. Only replay reads it.
  // A record that has one may have reached the server.
  std::string intent;
  // Why the last attempt left the record in the log.
  std::optional<Error> held;
};

// True if sending it may take away content that the server has.
inline bool discards_content(const Record& record) {
  return record.op == Op::kRemove || record.replaced != ObjectId::kNone;
}

}  // namespace roamfs
