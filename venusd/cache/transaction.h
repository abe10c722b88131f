// Cache and log inside one transaction: the Ledger, and what only the daemon needs.
#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "roamfs/journal.h"
#include "venusd/tables/object.h"

namespace roamfs {

class Containers;
class Log;
class Promises;
class Tables;
struct ListingCall;
struct OwnStep;
struct Ticket;
struct Volatile;

// Not to be used, nor any pointer from it, once the transaction has ended.
class Transaction final : public Ledger {
 public:
  Transaction(Tables& tables, Log& log, Containers& containers, Promises& promises,
              Volatile& memory);

  const Record* record(Seq seq) override;
  std::vector<Seq> pending() override;
  std::vector<Seq> records_about(ObjectId object) override;
  std::vector<Seq> records_naming(const Place& place) override;
  std::vector<Seq> records_within(ObjectId dir) override;
  Seq content_before(std::uint32_t process, Seq seq) override;
  Seq last_discard(std::uint32_t process) override;
  Seq append(Record record) override;
  void rewrite(const Record& record) override;
  void erase(Seq seq) override;
  void set_claimed(Seq seq, bool claimed) override;
  bool claimed(Seq seq) override;

  std::optional<ObjectFacts> facts(ObjectId object) override;
  ObjectId entry(const Place& place) override;
  std::vector<NamedObject> entries(ObjectId dir) override;
  std::vector<Place> places(ObjectId object) override;
  Place last_place(ObjectId object) override;
  std::string path(ObjectId object) override;
  std::optional<Rights> rights(const Author& who, ObjectId dir) override;
  std::optional<std::string> read(ObjectId file, bool base, std::uint64_t limit) override;
  std::vector<NamedObject> server_entries(ObjectId dir) override;
  ObjectId make_local(Kind kind, const Place& place, const Author& author,
                      std::string_view bytes) override;
  ObjectId detach(ObjectId object) override;
  void divert(const Place& place, ObjectId file) override;

  ObjectId intern(const Fid& fid, Kind kind) override;
  void bind(ObjectId object, const Fid& fid) override;
  void learn(ObjectId object, const Status& status) override;
  void content_sent(ObjectId object, const Snapshot& snapshot, const Version& version) override;
  void content_partly_sent(ObjectId object, const Version& version) override;
  bool is_current(ObjectId object, const Snapshot& snapshot) override;
  void directory_changed(ObjectId dir, const std::optional<Status>& after,
                         const std::vector<EntryEdit>& edits) override;
  void distrust(ObjectId object) override;
  ContainerId keep_base(ObjectId object) override;
  void release_kept(ContainerId container) override;

  std::optional<std::string> note(Shelf shelf, const std::string& key) override;
  std::vector<Note> notes(Shelf shelf, const std::string& key_prefix) override;
  void put_note(Shelf shelf, const std::string& key, const std::string& value) override;
  void erase_note(Shelf shelf, const std::string& key) override;

  // Objects. `edit` needs one that exists, and tells no front end: see `revoke`.
  const Object* find(ObjectId id);
  Object& edit(ObjectId id);
  Object& make(Kind kind, VolumeKey volume, const Place& place);
  // Up to `count` ids above `after`, in order, to walk the whole cache in steps.
  std::vector<ObjectId> objects_after(ObjectId after, std::size_t count);
  // Front ends drop what they were told of it, once the transaction has ended.
  void revoke(ObjectId id);
  void note_used(ObjectId id);

  // The volume map.
  const Volume& volume(VolumeKey key);
  // Adds the volume if it is new, and returns its root.
  ObjectId add_volume(const VolumeInfo& info, ObjectId mount);
  std::optional<Fid> fid(const Object& object);

  // What programs see.
  ObjectId parent(const Object& object);    // kNone for a volume's root.
  Status attributes(const Object& object);  // As ObjectFacts::local.
  // The same without what writers have not flushed.
  Status logged_attributes(const Object& object);
  // What `place` means to `process`, if `divert` concerns it for any process.
  std::optional<std::string> diverted_name(const Place& place, std::uint32_t process);
  // The object, or for a directory something below it, has content or names still to send.
  bool has_unsent_work(const Object& object);

  // Files' bytes. `evict` refuses unsent and open ones; it does not look at the priority.
  bool evict(ObjectId file);
  // Gives a file other bytes, or none, as its clean content.
  void replace_content(Object& file, ContainerId container, std::uint64_t size);

  // Take in the reply to a call by `who` that began with `ticket`, and the promise in it.
  void take_status(const Ticket& ticket, const Author& who, ObjectId id, const Status& status);
  void take_listing(const ListingCall& call, const Author& who, const Listing& listing);
  // Comes before the call for a listing. Hold the result until the reply has been taken in.
  std::shared_ptr<const ListingCall> begin_listing(ObjectId dir);

  // The parts, for the rest of the core.
  Tables& tables() { return tables_; }
  const Log& log() const { return log_; }
  Containers& containers() { return containers_; }
  Promises& promises() { return promises_; }
  Volatile& memory() { return memory_; }
  // Looks at the object again when the transaction ends, to drop what nothing needs.
  void review(ObjectId id) { reviewed_.insert(id); }
  // Enters a stored record in the log in memory.
  void index(Record record);
  // The transaction is to be durable before its caller goes on.
  void want_sync() { wants_sync_ = true; }
  // For Cache. Returns what to revoke.
  std::vector<ObjectId> finish();
  bool wants_sync() const { return wants_sync_; }

 private:
  void touch(const Record& record);
  void tidy(ObjectId id);
  void give_up_edits(Object& file);
  void set_status(Object& object, const Status& status);
  std::vector<RemoteEntry> entries_to_show(const ListingCall& call,
                                           std::vector<RemoteEntry> entries);
  // Returns where the objects that this has moved were before.
  std::map<ObjectId, Place> replace_entries(ObjectId dir, std::vector<RemoteEntry> entries);
  std::set<ObjectId> directories_with_unsent_work();
  void merge(ObjectId duplicate, ObjectId into);
  void take_step(ObjectId dir, const OwnStep& step);
  void apply_edits(ObjectId dir, const std::vector<EntryEdit>& edits);
  void advance_listing(Object& dir);
  ObjectId shown(const Place& place, ObjectId theirs, ObjectId displaced);
  Place latest_binding(const Object& object);

  Tables& tables_;
  Log& log_;
  Containers& containers_;
  Promises& promises_;
  Volatile& memory_;
  bool wants_sync_ = false;
  std::set<ObjectId> revoked_;
  std::set<ObjectId> reviewed_;
  std::set<ObjectId> bound_;
  std::set<ObjectId> learnt_;
  std::set<Seq> ended_claims_;  // Their tickets count until the transaction ends.
};

}  // namespace roamfs
