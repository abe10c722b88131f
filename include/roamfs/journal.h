// The view of cache and log that replay works on.
//
// The cache holds what the server is known to have. Programs see that with the pending records laid
// over it: a name means what the last record that binds it says, and attributes follow the pending
// records too. So finishing a record is "tell the cache what the server now has, and erase it", and
// undoing one is "erase it".
#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "roamfs/file.h"
#include "roamfs/ids.h"
#include "roamfs/record.h"
#include "roamfs/remote.h"
#include "roamfs/result.h"
#include "roamfs/snapshot.h"
#include "roamfs/status.h"

namespace roamfs {

struct ObjectFacts {
  Kind kind = Kind::kUnknown;
  VolumeInfo volume;
  std::optional<Fid> fid;        // Absent until the object exists on the server.
  std::optional<Status> server;  // As last seen, without the fields that describe a reply.
  Status local;                  // Kind, size, mode, links, owner and mtime as programs see them.
  // The server's version that the local content is, or started from.
  std::optional<Version> content_version;
  bool has_content = false;  // All of a file's bytes, or a directory's entries, are here.
  bool is_edited = false;    // The server does not have those bytes.
  bool is_open = false;      // For writing.
  std::string link_text;
};

struct NamedObject {
  std::string name;
  ObjectId object = ObjectId::kNone;
};

// What a name on the server now means. kNone: it is gone.
struct EntryEdit {
  std::string name;
  ObjectId object = ObjectId::kNone;
};

// Small durable tables of bytes, each with one owner that defines and versions what is in it.
// The numbers are stored on disk.
enum class Shelf : std::uint8_t {
  kConflicts = 1,
  kOfflineReads = 2,
  kOfflineWrites = 3,
  kStaleReads = 4,
  kReplay = 5,
  kImports = 6,
  kHoard = 7,
  kMisses = 8,
  kResolvers = 9,
  kSettings = 10,
  kUsers = 11,
};

struct Note {
  std::string key;
  std::string value;
};

// Cache and log inside one transaction. A storage fault is kept and fails the whole transaction, so
// no single call reports it. Not to be used once the transaction has ended.
class Ledger {
 public:
  virtual ~Ledger() = default;

  // The log. Lists are in order of Seq. A pointer lasts until that record is rewritten or erased.
  virtual const Record* record(Seq seq) = 0;
  virtual std::vector<Seq> pending() = 0;
  virtual std::vector<Seq> records_about(ObjectId object) = 0;      // As `object` or `replaced`.
  virtual std::vector<Seq> records_naming(const Place& place) = 0;  // Those that change that name.
  virtual std::vector<Seq> records_within(ObjectId dir) = 0;  // Those that change a name in `dir`.
  // The last record before `seq` that carries content of `process`, or kNone. A connected store
  // that a program is still waiting for does not count.
  virtual Seq content_before(std::uint32_t process, Seq seq) = 0;
  // The last record in which `process` removes or replaces a file, or kNone.
  virtual Seq last_discard(std::uint32_t process) = 0;
  virtual Seq append(Record record) = 0;
  virtual void rewrite(const Record& record) = 0;
  // At the end of the transaction, content that no record carries any more and that was not
  // reported sent is given up, and so is an object that no record makes and no server has.
  virtual void erase(Seq seq) = 0;
  // Marks a record as being worked on. Claims are not stored, and no rollback undoes them.
  virtual void set_claimed(Seq seq, bool claimed) = 0;
  virtual bool claimed(Seq seq) = 0;

  // What programs see. An object that a record mentions is always known.
  virtual std::optional<ObjectFacts> facts(ObjectId object) = 0;
  virtual ObjectId entry(const Place& place) = 0;              // kNone if absent or not cached.
  virtual std::vector<NamedObject> entries(ObjectId dir) = 0;  // By name.
  virtual std::vector<Place> places(ObjectId object) = 0;      // Empty once it has no name.
  // Where it is, or last was. The directory is kNone for a volume's root.
  virtual Place last_place(ObjectId object) = 0;
  virtual std::string path(ObjectId object) = 0;  // Of last_place, below the mount: "cell/a/b".
  // The last known rights of `who` in a directory.
  virtual std::optional<Rights> rights(const Author& who, ObjectId dir) = 0;
  // The first bytes of a file as last logged or, with `base`, from before its pending edits. Absent
  // if they are not cached.
  virtual std::optional<std::string> read(ObjectId file, bool base, std::uint64_t limit) = 0;
  // A directory's entries as the server was last known to have them.
  virtual std::vector<NamedObject> server_entries(ObjectId dir) = 0;

  // Rewriting the log. The caller appends the record that makes the object, in this transaction.

  // An empty directory, or a file that holds `bytes`.
  virtual ObjectId make_local(Kind kind, const Place& place, const Author& author,
                              std::string_view bytes) = 0;
  // The object is from now on one that no server has. Returns the object that stands for what the
  // server has instead.
  virtual ObjectId detach(ObjectId object) = 0;
  // For the processes that have `file` open for writing, and for as long as they do, `place` and
  // the names of its family mean those of `file`'s family.
  virtual void divert(const Place& place, ObjectId file) = 0;

  // Telling the cache what the server has.
  // The object for `fid`, made if it is new. The volume must be known.
  virtual ObjectId intern(const Fid& fid, Kind kind) = 0;
  // From now on `object` is `fid`. An object that a listing made for `fid` merges into it, and
  // server entries that named its former FID count as unknown objects.
  virtual void bind(ObjectId object, const Fid& fid) = 0;
  // Ignored if the cache has seen a later version.
  virtual void learn(ObjectId object, const Status& status) = 0;
  // The server holds `snapshot` as `version`, which later edits start from.
  virtual void content_sent(ObjectId object, const Snapshot& snapshot, const Version& version) = 0;
  // `version` is the one that the object's unsent changes apply to, with some of them stored.
  virtual void content_partly_sent(ObjectId object, const Version& version) = 0;
  // True if nothing was written to the object since, and no one has it open for writing.
  virtual bool is_current(ObjectId object, const Snapshot& snapshot) = 0;
  // One step of a directory's version was ours and did `edits`; `after` is from its reply. Steps
  // may be told in any order. With no `after`, or a step untold, the listing is fetched again.
  virtual void directory_changed(ObjectId dir, const std::optional<Status>& after,
                                 const std::vector<EntryEdit>& edits) = 0;
  // The server must be asked before the cached object is used online again.
  virtual void distrust(ObjectId object) = 0;

  // Keeps the content that the pending edits of `object` started from, or with none its cached
  // content, until `release_kept`.
  // kNone if there is none.
  virtual ContainerId keep_base(ObjectId object) = 0;
  virtual void release_kept(ContainerId container) = 0;

  virtual std::optional<std::string> note(Shelf shelf, const std::string& key) = 0;
  virtual std::vector<Note> notes(Shelf shelf, const std::string& key_prefix) = 0;  // By key.
  virtual void put_note(Shelf shelf, const std::string& key, const std::string& value) = 0;
  virtual void erase_note(Shelf shelf, const std::string& key) = 0;
};

// Thread-safe. No method may be called from inside `transact`.
class Journal {
 public:
  virtual ~Journal() = default;

  // Runs `work` alone, and commits all of it or none. It must not wait, least of all for a server.
  // What is committed survives the death of the process.
  virtual Result<> transact(const std::function<void(Ledger&)>& work) = 0;
  // What was committed, and the content it names, now survives a power cut too. After a cut, cache
  // and log are as they were at some sync. Callers that overlap share one.
  virtual Result<> sync() = 0;

  // The content as it is now; later writes do not show in it. EBADMSG if it is damaged.
  virtual Result<Snapshot> freeze(ObjectId object) = 0;
  // The same without the copy that an open writer forces, so that later writes may show.
  virtual Result<Snapshot> peek(ObjectId object) = 0;
  virtual Result<std::shared_ptr<File>> open_kept(ContainerId container) = 0;
  // An empty file without a name.
  virtual Result<std::shared_ptr<File>> scratch() = 0;
  // Random, and the same for the life of the cache: 16 hexadecimal digits.
  virtual std::string client_id() = 0;
};

}  // namespace roamfs
