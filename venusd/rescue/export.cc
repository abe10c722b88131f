#include "venusd/rescue/export.h"

#include <fmt/core.h>
#include <sys/stat.h>

#include <set>

#include "roamfs/escape.h"
#include "venusd/cache/cache.h"
#include "venusd/os/local_disk.h"
#include "venusd/os/system_clock.h"
#include "venusd/rescue/bundle.h"
#include "venusd/rescue/view.h"

namespace roamfs {
namespace {

// The manifest, and the members that are to follow it.
struct Packing {
  void add_record(Transaction& txn, Record record, bool check_rights) {
    for (const ObjectId id : {record.object, record.replaced, record.at.dir, record.to.dir}) {
      add_object(txn, id);
    }
    const Object& object = *txn.find(record.object);
    if (!record.intent.empty()) {
      problems.push_back(fmt::format("{} may have reached the server in part; an import keeps both",
                                     escape(txn.path(object.id))));
    }
    if (carries_content(record.op) && !members.contains(object.id)) {
      if (!check_rights || rescue::may_see_current(txn, record.author, object)) {
        add_member(txn, object);
      } else {
        problems.push_back(fmt::format("{} was left out: another user wrote it last",
                                       escape(txn.path(object.id))));
      }
    }
    manifest.time = std::max(manifest.time, record.time);
    manifest.records.push_back(std::move(record));
  }

  // With all the directories above it.
  void add_object(Transaction& txn, ObjectId id) {
    while (id != ObjectId::kNone && !manifest.objects.contains(id)) {
      const Object* object = txn.find(id);
      if (object == nullptr) return;
      const Fid root = txn.volume(object->volume).info.root;
      rescue::ManifestObject& entry = manifest.objects[id];
      entry = {.kind = object->kind, .volume = root.volume, .file = object->file};
      if (object->kind == Kind::kFile) entry.version = object->content_version;
      if (object->server) entry.mode = object->server->mode;
      if (object->file == root.file) {
        entry.mount_path = txn.path(id);
      } else {
        // The places that the server has, as seen at different times, may form a loop.
        entry.place = object->kind == Kind::kDirectory ? txn.last_place(id) : object->place;
      }
      id = entry.place.dir;
    }
  }

  void add_member(Transaction& txn, const Object& file) {
    std::string name = "files/" + txn.path(file.id);
    if (txn.places(file.id).empty() || !names.insert(name).second) {
      name = fmt::format("unnamed/{}", raw(file.id));
    }
    const Status status = txn.attributes(file);
    members[file.id] = {.name = name, .mode = (status.mode & 0777) | 0400, .mtime = status.mtime};
    manifest.objects[file.id].member = name;
  }

  rescue::Manifest manifest;
  std::map<ObjectId, rescue::Member> members;
  std::set<std::string> names;
  std::vector<std::string> problems;
};

}  // namespace

Result<Exported> export_work(Cache& cache, std::optional<Uid> author, const ByteSink& sink) {
  Packing packing;
  packing.manifest.client = cache.client_id();
  const auto gathered = cache.update([&](Transaction& txn) {
    for (const Seq seq : txn.pending()) {
      const Record& record = *txn.record(seq);
      if (!author || record.author.uid == *author) {
        packing.add_record(txn, record, author.has_value());
      }
    }
  });
  if (!gathered) return gathered.error();

  Exported exported{.records = packing.manifest.records.size(), .problems = packing.problems};
  rescue::BundleWriter writer(sink);
  if (auto begun = writer.begin(packing.manifest); !begun) return begun.error();
  for (auto& [id, member] : packing.members) {
    auto snapshot = cache.freeze(id);
    if (!snapshot && snapshot.code() != EBADMSG) snapshot = cache.peek(id);
    if (!snapshot) {
      exported.problems.push_back(
          fmt::format("{} was left out: {}", escape(member.name), snapshot.error().describe()));
      continue;
    }
    member.size = snapshot->size;
    const auto whole = writer.add(member, *snapshot->file);
    if (!whole) return whole.error();
    if (!*whole) {
      exported.problems.push_back(
          fmt::format("{} has zeros where it could not be read", escape(member.name)));
    }
    ++exported.files;
    exported.bytes += member.size;
  }
  if (auto finished = writer.finish(); !finished) return finished.error();
  return exported;
}

Result<Exported> export_stopped_cache(const std::string& cache_dir, std::optional<Uid> author,
                                      const ByteSink& sink) {
  struct stat info {};
  if (::stat(cache_dir.c_str(), &info) != 0) {
    return last_system_error("cannot open the cache " + escape(cache_dir));
  }
  const auto disk = open_local_disk(cache_dir);
  if (!disk) return disk.error();
  SystemClock clock;
  // It must evict nothing and need no room.
  const auto cache = Cache::open(
      **disk, clock,
      {.capacity_bytes = std::uint64_t{1} << 62, .reserve_bytes = 0, .only_to_export = true});
  if (!cache) return cache.error();
  auto exported = export_work(**cache, author, sink);
  if (!exported) return exported;
  for (std::string& line : (*cache)->damage()) exported->problems.push_back(std::move(line));
  if (auto closed = (*cache)->close(); !closed) {
    exported->problems.push_back("the archive is whole, but " + closed.error().describe());
  }
  return exported;
}

}  // namespace roamfs
