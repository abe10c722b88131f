// What a set of records comes to in the end, name by name, and a log that says just that.
//
// A program reaches a new state of its files by way of temporary names, in an order that suits a
// local disk. A family is sent in an order of its own, so its history is first flattened: each name
// is left with at most a removal and a create, or with the stores of a file that kept its name.
#pragma once

#include <optional>
#include <vector>

#include "roamfs/journal.h"

namespace roamfs::replay {

struct NameChange {
  Place place;
  ObjectId before = ObjectId::kNone;  // The file that the server was known to have there.
  std::optional<Version> expected;    // Its version.
  ObjectId after = ObjectId::kNone;   // The file that programs see there.
  std::vector<Seq> records;           // Those that name the place, or store what it holds.
};

// Records that share files or names, and so must be rewritten together.
struct Tangle {
  std::vector<Seq> records;  // In order. Those that make or remove a directory are left out.
  std::vector<NameChange> changes;
  bool is_flat = true;
  // False if it moves anything but files whose bytes are here, or has several authors.
  bool can_be_rewritten = true;
  bool is_busy = false;  // One of them is being sent, or an attempt was cut.
};

// The tangles to which `records` belong.
std::vector<Tangle> tangles_of(Ledger& ledger, const std::vector<Seq>& records);

// Does nothing unless the tangle needs it and allows it.
void flatten(Ledger& ledger, const Tangle& tangle);

// Logs `file` as a new file at `place`, by the author of `cause`, whether or not a server has it.
// Its other records must have been erased. Returns what stands for the server's file, or kNone.
ObjectId log_as_new(Ledger& ledger, ObjectId file, const Status& attributes, const Place& place,
                    const Record& cause);
Seq log_as_new_directory(Ledger& ledger, ObjectId dir, const Status& attributes, const Place& place,
                         const Record& cause);
Seq log_removal(Ledger& ledger, const NameChange& change, const Record& cause);

}  // namespace roamfs::replay
