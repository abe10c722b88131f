// The rules for each kind of family, and what they have in common.
//
// A family's records are not sent as they come. The scheduler turns them back, and then asks the
// family's rules to advance: they look at the server, rewrite the log if the other side has changed
// the family too, and name a batch of records that can go. That is repeated until none is left.
// Each record still goes through the plain rules, with their version checks and their intents, and
// nothing is remembered from one batch to the next, so a cut at any point needs no repair.
#pragma once

#include <map>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "replay/families.h"
#include "replay/replayer.h"
#include "replay/treatment.h"
#include "roamfs/replay_state.pb.h"

namespace roamfs::replay {

class Dispute;
class Session;
struct FamilyRules;

struct Family {
  const FamilyRules* rules = nullptr;
  // A main file's name, or with an empty name a directory that holds the whole family.
  Place anchor;

  auto operator<=>(const Family&) const = default;
};

struct Batch {
  std::vector<std::pair<Seq, Treatment>> records;
  bool is_in_order = false;  // One at a time, and none after one that stays.
  bool is_stale = false;     // The log changed meanwhile. Ask again.
  std::vector<std::string> conflict_keys;
  std::vector<Seq> new_records;  // The rules have logged them outside the family, for this run.
  std::uint64_t generation = 0;  // The batch holds while the family's note has this one.
};

// Tells to which family a record belongs. It remembers directories, so it is for a short time.
class FamilyFinder {
 public:
  std::optional<Family> of(Ledger& ledger, const Record& record);
  std::optional<Family> of(Ledger& ledger, const Place& place, ObjectId object);

  // For the rules: the directory at or above each one that holds a family, or kNone.
  std::map<ObjectId, ObjectId> tops;
};

struct FamilyRules {
  const char* name;
  // A cheap test of a name, which the program's first step in each change passes.
  bool (*is_suggested_by)(std::string_view name);
  // The anchor of the family to which `object` belongs at `place`.
  std::optional<Place> (*anchor_of)(Ledger& ledger, FamilyFinder& finder, const Place& place,
                                    ObjectId object);
  // In the order of the log.
  std::vector<Seq> (*records_of)(Ledger& ledger, FamilyFinder& finder, const Place& anchor);
  // As `follow_family`, once the family has its note.
  void (*follow)(Ledger& ledger, const Family& family, const Record& record);
  // As `note_foreign_change`.
  bool (*note_foreign_change)(Ledger& ledger, const Family& family, const Place& place,
                              ObjectId former);
  // What must hold of other names when `record` is sent.
  std::vector<Expectation> (*guards_of)(Ledger& ledger, const Family& family, const Record& record);
  // An empty batch means that the family can get no further in this run.
  Result<Batch> (*advance)(Session& session, const Family& family);
  // The conflicts that `advance` would report, or none if the plain rules would decide.
  Result<std::optional<std::vector<report::Conflict>>> (*forecast)(Session& session,
                                                                   const Family& family);
  // True if the plain rules decide about `record` in any case.
  bool (*is_plain)(Ledger& ledger, const Family& family, const Record& record);
  // Adds to `undo` what follows from undoing `undone` while `staying` stay. Neither is empty.
  void (*weigh_undo)(Ledger& ledger, const Family& family, const std::vector<Seq>& undone,
                     const std::vector<Seq>& staying, FamilyUndo& undo);
  // Takes kMine or kTheirs.
  Result<std::string> (*settle)(Dispute& dispute, Choice choice);
  // Success if the two sides of the conflict are single files, which a program could merge.
  Result<> (*check_mergeable)(Dispute& dispute);
  // What happened and what to do, with the paths as they are to be shown.
  std::string (*describe)(const report::Conflict& conflict, const std::string& path,
                          const std::string& ours);
};

extern const FamilyRules kGitFamily;
extern const FamilyRules kSqliteFamily;

// Null if there is none of that name.
const FamilyRules* family_named(const std::string& name);

// A family has a note from its first unsent record until a run finds it with none.
state::FamilyNote family_note(Ledger& ledger, const Family& family);
void put_family_note(Ledger& ledger, const Family& family, const state::FamilyNote& note);
// Of the keys under which the rules may keep more, which goes when the note does.
std::string family_key_prefix(const Family& family);
void forget_sent_families(Ledger& ledger);

// A store of content that no one has changed. It keeps the content in the cache as it is, since
// another member of the family was written against it, and it is not sent.
bool is_hold(const Record& record, const ObjectFacts& facts);
void append_hold(Ledger& ledger, ObjectId object, const Record& cause);

// The version that a user of the object had before them.
std::optional<Version> version_seen(const ObjectFacts& facts);

// Starts the report of a conflict in `family`. `theirs` is the file that shows who changed it.
report::Conflict family_conflict(Session& session, const Family& family, const Author& author,
                                 const VolumeId& volume, const std::optional<Status>& theirs);

}  // namespace roamfs::replay
