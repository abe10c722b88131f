#include "venusd/rescue/import.h"

#include <fmt/core.h>

#include <algorithm>

#include "roamfs/size.h"
#include "venusd/cache/cache.h"
#include "venusd/rescue/graft.h"
#include "venusd/rescue/locate.h"
#include "venusd/store/checksum.h"
#include "venusd/store/containers.h"

namespace roamfs {
namespace {

// The imported files' containers, which it removes unless the log has taken them.
class Unpacked {
 public:
  explicit Unpacked(Containers& containers) : containers_(containers) {}
  Unpacked(const Unpacked&) = delete;
  Unpacked& operator=(const Unpacked&) = delete;
  ~Unpacked() {
    for (const auto& [id, content] : contents) containers_.remove(content.container);
  }

  Result<> add(ObjectId id, File& spool, const rescue::Extent& extent) {
    const auto container = containers_.create();
    if (!container) return container.error();
    rescue::NewContent& content = contents[id] = {container->id, extent.size};
    std::string piece;
    for (std::uint64_t done = 0; done < extent.size; done += piece.size()) {
      piece.resize(std::min(kChunkBytes, extent.size - done));
      if (auto read = spool.read_at(extent.offset + done, piece); !read) return read.error();
      if (auto written = container->file->write_at(done, piece); !written) return written;
    }
    const auto digest = checksum(*container->file);
    if (digest) content.digest = *digest;
    return digest.outcome();
  }

  std::map<ObjectId, rescue::NewContent> contents;

 private:
  Containers& containers_;
};

}  // namespace

Result<Imported> import_work(Core& core, const Caller& caller, const ByteSource& source) {
  Cache& cache = core.cache();
  const auto spool = cache.scratch();
  if (!spool) return spool.error();
  const auto bundle = rescue::read_bundle(source, **spool, cache.capacity());
  if (!bundle) return bundle.error();
  const bool own = bundle->manifest.client == cache.client_id();
  const auto select = [&](Transaction& txn) {
    return rescue::select_records(txn, core.users(), caller, *bundle, own);
  };
  if (const auto failure = cache.disk_failure()) return *failure;
  const auto selection = cache.with(select);
  if (!selection) return selection.error();
  Imported imported{selection->records.size(), selection->known, 0, 0, selection->problems};
  if (selection->records.empty()) return imported;

  const auto lost = rescue::locate(core, caller, bundle->manifest, selection->to_locate);
  if (!lost) return lost.error();
  Unpacked unpacked(cache.containers());
  for (const Record& record : selection->records) {
    if (!carries_content(record.op) || unpacked.contents.contains(record.object)) continue;
    const rescue::Extent& extent = bundle->contents.at(record.object);
    if (auto added = unpacked.add(record.object, **spool, extent); !added) return added.error();
    ++imported.files;
    imported.bytes += extent.size;
  }

  const auto appended = cache.with([&](Transaction& txn) -> Result<> {
    const auto again = select(txn);
    if (!again || again->known != selection->known ||
        again->made_before != selection->made_before) {
      return Error{EBUSY, "the same work is being imported or changed right now. Try again"};
    }
    if (const auto room = cache.make_room(txn, imported.bytes); room < imported.bytes) {
      return Error{ENOSPC,
                   fmt::format("the archive's files take {}, and the cache has room for {}. "
                               "Enlarge the cache, or unpin something",
                               format_size(imported.bytes), format_size(room))};
    }
    auto grafted = rescue::append_graft(txn, core.users(), caller,
                                        {bundle->manifest, *selection, *lost, unpacked.contents});
    if (!grafted) return grafted;
    unpacked.contents.clear();
    return {};
  });
  if (!appended) return appended.error();
  if (auto synced = cache.sync(); !synced) return synced.error();
  return imported;
}

}  // namespace roamfs
