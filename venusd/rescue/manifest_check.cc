#include "venusd/rescue/manifest_check.h"

#include <fmt/core.h>

#include <set>

namespace roamfs::rescue {
namespace {

bool is_valid_name(const std::string& name) {
  return !name.empty() && name.size() <= kMaxNameBytes && name != "." && name != ".." &&
         name.find_first_of(std::string_view("/\0", 2)) == std::string::npos;
}

bool kind_fits(Op op, Kind kind) {
  switch (op) {
    case Op::kCreate:
    case Op::kStore:
      return kind == Kind::kFile;
    case Op::kMkdir:
    case Op::kRmdir:
      return kind == Kind::kDirectory;
    case Op::kSymlink:
      return kind == Kind::kSymlink || kind == Kind::kMountPoint;
    case Op::kLink:
    case Op::kRemove:
      return kind != Kind::kDirectory;
    case Op::kRename:
    case Op::kSetattr:
      break;
  }
  return true;
}

class ManifestChecker {
 public:
  explicit ManifestChecker(const Manifest& manifest) : objects_(manifest.objects) {}

  // Each returns what is wrong, or null.
  const char* fault(ObjectId id, const ManifestObject& object) {
    if (id == ObjectId::kNone) return "has no id";
    if (!object.member.empty() && object.kind != Kind::kFile) return "has bytes and is no file";
    if (object.place.dir == ObjectId::kNone) {
      const bool is_root = object.file && object.kind == Kind::kDirectory;
      return is_root && !object.mount_path.empty() ? nullptr : "lies nowhere";
    }
    if (!is_place(object.place, object.volume)) return "has a bad name or directory";
    std::set<ObjectId> above;
    for (ObjectId dir = id; objects_.contains(dir) && !rooted_.contains(dir);
         dir = objects_.at(dir).place.dir) {
      if (!above.insert(dir).second) return "lies inside itself";
    }
    rooted_.merge(above);
    return nullptr;
  }

  const char* fault(const Record& record) {
    if (record.seq <= std::exchange(last_seq_, record.seq)) return "is out of order";
    const auto found = objects_.find(record.object);
    if (found == objects_.end()) return "is about an object that is not listed";
    const ManifestObject& object = found->second;
    if (!kind_fits(record.op, object.kind)) return "does not fit the kind of its object";
    if (makes_object(record.op) && !made_.insert(record.object).second) return "repeats another";
    if (record.op != Op::kSetattr && object.place.dir == ObjectId::kNone) return "changes a root";
    const bool has_place = changes_names(record.op) || record.at.dir != ObjectId::kNone;
    if (has_place && !is_place(record.at, object.volume)) return "has a bad name or directory";
    if (record.link_text.size() > kMaxLinkTextBytes ||
        record.link_text.find('\0') != std::string::npos ||
        record.link_text.empty() == (record.op == Op::kSymlink)) {
      return "has a bad link text";
    }
    if (record.op == Op::kRename) return rename_fault(record, object);
    return record.to == Place{} && record.replaced == ObjectId::kNone ? nullptr : "is no rename";
  }

 private:
  const char* rename_fault(const Record& record, const ManifestObject& object) {
    if (!is_place(record.to, object.volume) || record.to == record.at) return "has a bad target";
    if (record.replaced == ObjectId::kNone) return nullptr;
    const auto victim = objects_.find(record.replaced);
    const bool fits = victim != objects_.end() && record.replaced != record.object &&
                      victim->second.volume == object.volume &&
                      victim->second.place.dir != ObjectId::kNone;
    return fits ? nullptr : "replaces what it cannot";
  }

  bool is_place(const Place& place, const VolumeId& volume) const {
    const auto dir = objects_.find(place.dir);
    return dir != objects_.end() && dir->second.kind == Kind::kDirectory &&
           dir->second.volume == volume && is_valid_name(place.name);
  }

  const std::map<ObjectId, ManifestObject>& objects_;
  std::set<ObjectId> rooted_;
  std::set<ObjectId> made_;
  Seq last_seq_ = Seq::kNone;
};

}  // namespace

Error bad_archive(std::string_view cause) {
  return {EBADMSG, fmt::format("the archive cannot be imported: {}. Use an unchanged archive from "
                               "afs export, or unpack this one with tar and copy the files",
                               cause)};
}

Result<> check_manifest(const Manifest& manifest) {
  ManifestChecker checker(manifest);
  for (const auto& [id, object] : manifest.objects) {
    if (const char* fault = checker.fault(id, object)) {
      return bad_archive(fmt::format("object {} {}", raw(id), fault));
    }
  }
  for (const Record& record : manifest.records) {
    if (const char* fault = checker.fault(record)) {
      return bad_archive(fmt::format("record {} {}", raw(record.seq), fault));
    }
  }
  return {};
}

}  // namespace roamfs::rescue
