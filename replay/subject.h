// A record, with all that sending it needs from cache and log, read at one moment.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "replay/calls.h"
#include "roamfs/journal.h"

namespace roamfs::replay {

struct Subject {
  Record record;
  ObjectFacts facts;
  std::uint64_t file = 0;    // Fid::file of the object, or zero if the server never had it.
  std::uint64_t victim = 0;  // The same for what a rename replaces.
  // Where the server should have the object before this record. For a new name: that name.
  Site at;
  Site to;

  // What the later records about the object do.
  // Stores and mtimes up to this one need not be sent once content frozen from now on has been.
  Seq covers_up_to = Seq::kNone;
  Timestamp mtime;  // For that content.
  bool is_stored_later = false;
  // The content is by now another local user's, and must go with that user's token: in this store.
  Seq anothers_store = Seq::kNone;
  bool loses_name_later = false;
  bool is_replaced_later = false;    // By a rename, which a conflict may prevent.
  bool is_doomed = false;            // It has no name left.
  std::optional<Place> final_place;  // Set if they rename it, and do nothing else to its names.

  // This record only makes way for a new file of the same name, as an editor does when it saves.
  bool makes_way = false;
  // A create: the removal of the file that has the name now, if it is to be done in the same step.
  // `victim` is then that file.
  std::optional<Record> removal;

  // The name under which the later records expect the object.
  const Place& known_as() const { return record.op == Op::kRename ? to.place : at.place; }
};

Subject read_subject(Ledger& ledger, const Record& record,
                     std::optional<Record> removal = std::nullopt);

Site site_of(Ledger& ledger, const Place& place);

}  // namespace roamfs::replay
