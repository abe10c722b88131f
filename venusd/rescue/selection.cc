#include "venusd/rescue/selection.h"

#include <fmt/core.h>
#include <xxhash.h>

#include <algorithm>

#include "roamfs/escape.h"
#include "venusd/state/users.h"

namespace roamfs::rescue {
namespace {

class Selector {
 public:
  Selector(Ledger& ledger, const Caller& caller, const Bundle& bundle, bool own)
      : ledger_(ledger),
        bundle_(bundle),
        manifest_(bundle.manifest),
        own_(own),
        receipts_(ledger, caller.uid, manifest_.client) {}

  void consider(Record record) {
    const auto content = bundle_.contents.find(record.object);
    const bool has_content = carries_content(record.op) && content != bundle_.contents.end();
    const std::string names = fmt::format("{}/{}/{}/{}/{}", raw(record.op), raw(record.at.dir),
                                          record.at.name, raw(record.to.dir), record.to.name);
    Receipt receipt{.names = XXH64(names.data(), names.size(), 0),
                    .content = has_content ? content->second.digest : 0};
    const std::optional<Receipt> earlier = receipts_.find(record.seq);
    if (!earlier && own_ && !was_reverted(ledger_, record.object, record.seq)) {
      ++selection.known;
      return;
    }
    // The other machine may have folded later work into a record that was imported before.
    if (earlier) {
      if (earlier->names != receipt.names) leave_out(record, "was renamed since the last import");
      if (!has_content || earlier->content == receipt.content) {
        ++selection.known;
        return;
      }
      record.op = Op::kStore;
      record.attrs = {.mtime = record.attrs.mtime};
    }
    if (carries_content(record.op) && !has_content) {
      leave_out(record, "has no content in the archive");
      if (record.op == Op::kCreate) unmade_.insert(record.object);
      return;
    }
    if (unmade_.contains(record.object)) return;
    if (unmade_.contains(record.replaced)) record.replaced = ObjectId::kNone;
    if (makes_object(record.op)) selection.to_make.insert(record.object);
    selection.receipts[record.seq] = receipt;
    selection.records.push_back(std::move(record));
  }

  Result<> need(ObjectId id) {
    for (; id != ObjectId::kNone && needed_.insert(id).second;
         id = manifest_.objects.at(id).place.dir) {
      if (selection.to_make.contains(id)) continue;
      if (manifest_.objects.at(id).file) {
        selection.to_locate.insert(id);
        continue;
      }
      ObjectId local = receipts_.made_for(id);
      if (local == ObjectId::kNone && own_) local = id;
      const auto facts = ledger_.facts(local);
      const ManifestObject& claimed = manifest_.objects.at(id);
      if (!facts || facts->kind != claimed.kind || facts->volume.root.volume != claimed.volume) {
        return Error{ENOENT, fmt::format("the archive builds on {}, which is not here. Unpack it "
                                         "with tar and copy the files",
                                         shown_path(manifest_, id))};
      }
      selection.made_before[id] = local;
    }
    return {};
  }

  Selection selection;

 private:
  void leave_out(const Record& record, std::string_view why) {
    selection.problems.push_back(
        fmt::format("{} {}; that was left out", shown_path(manifest_, record.object), why));
  }

  Ledger& ledger_;
  const Bundle& bundle_;
  const Manifest& manifest_;
  const bool own_;
  Receipts receipts_;
  std::set<ObjectId> unmade_;
  std::set<ObjectId> needed_;
};

}  // namespace

Result<Selection> select_records(Ledger& ledger, const Users& users, const Caller& caller,
                                 const Bundle& bundle, bool own) {
  const Manifest& manifest = bundle.manifest;
  // One person's work may be imported by another. Of several people's, each imports their own.
  const bool mixed = std::ranges::any_of(manifest.records, [&](const Record& record) {
    return record.author.uid != manifest.records.front().author.uid;
  });
  Selector selector(ledger, caller, bundle, own);
  std::set<std::string> others;
  for (Record record : manifest.records) {
    const std::string& cell = manifest.objects.at(record.object).volume.cell;
    const Author importer = users.identity(caller, cell).author;
    if (mixed && record.author.name != importer.name) {
      others.insert(record.author.name.empty() ? "an anonymous user" : record.author.name);
      continue;
    }
    if (importer.name.empty() && !record.author.name.empty()) {
      return Error{EKEYEXPIRED,
                   fmt::format("an import needs a token. Next: afs login {}", escape(cell))};
    }
    record.author = importer;
    selector.consider(std::move(record));
  }
  for (const std::string& name : others) {
    selector.selection.problems.push_back(
        fmt::format("the work of {} was left out, for them to import", escape(name)));
  }
  for (const Record& record : selector.selection.records) {
    for (const ObjectId id : {record.object, record.replaced, record.at.dir, record.to.dir}) {
      if (auto found = selector.need(id); !found) return found.error();
    }
  }
  return std::move(selector.selection);
}

std::string shown_path(const Manifest& manifest, ObjectId id) {
  std::vector<const ManifestObject*> chain{&manifest.objects.at(id)};
  while (chain.back()->place.dir != ObjectId::kNone) {
    chain.push_back(&manifest.objects.at(chain.back()->place.dir));
  }
  std::string path = chain.back()->mount_path;
  for (auto link = chain.rbegin() + 1; link != chain.rend(); ++link) {
    path.append("/").append((*link)->place.name);
  }
  return escape(path);
}

}  // namespace roamfs::rescue
