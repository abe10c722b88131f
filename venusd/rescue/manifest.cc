// One JSON object a line, so that a large manifest is never held as a tree.
#include "venusd/rescue/manifest.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <limits>
#include <nlohmann/json.hpp>

#include "roamfs/escape.h"
#include "roamfs/unescape.h"
#include "venusd/rescue/manifest_check.h"

namespace roamfs::rescue {
namespace {

using Json = nlohmann::json;

constexpr const char* kFormatName = "roamfs-export";
// By the numbers of Kind and of Op.
constexpr std::array<std::string_view, 5> kKindNames{"unknown", "file", "directory", "symlink",
                                                     "mount-point"};
constexpr std::array<std::string_view, 10> kOpNames{
    "", "create", "mkdir", "symlink", "link", "remove", "rmdir", "rename", "store", "setattr"};

// Writer and Reader have the same methods, so that each field is listed once, below. A field that
// has its default value is left out.
class FieldWriter {
 public:
  template <typename T>
  void number(const char* key, const T& value) {
    json[key] = static_cast<std::uint64_t>(value);
  }
  template <typename T>
  void number(const char* key, const std::optional<T>& value) {
    if (value) number(key, *value);
  }
  void number(const char* key, ObjectId id) {
    if (id != ObjectId::kNone) json[key] = raw(id);
  }
  void time(const char* key, const std::optional<Timestamp>& value) {
    if (value) json[key] = value->time_since_epoch().count();
  }
  void text(const char* key, const std::string& bytes) {
    if (!bytes.empty()) json[key] = escape(bytes);
  }
  void version(const char* key, const std::optional<Version>& value) {
    if (value) json[key] = Json::array({value->history, value->counter});
  }
  template <typename T, typename Names>
  void word(const char* key, T value, const Names& names) {
    json[key] = names.at(raw(value));
  }

  Json json;
};

class FieldReader {
 public:
  explicit FieldReader(const Json& json) : json_(json) {}

  template <typename T>
  void number(const char* key, T& value) {
    constexpr std::uint64_t kMost = ~std::uint64_t{0} >> (64 - 8 * sizeof(T));
    const Json* field = find(key, [&](const Json& found) {
      return found.is_number_unsigned() && found.get<std::uint64_t>() <= kMost;
    });
    if (field != nullptr) value = static_cast<T>(field->get<std::uint64_t>());
  }
  template <typename T>
  void number(const char* key, std::optional<T>& value) {
    if (json_.contains(key)) number(key, value.emplace());
  }
  template <typename T>
  void time(const char* key, T& value) {
    const Json* field = find(key, [](const Json& found) {
      return found.is_number_integer() && std::abs(found.get<double>()) < 0x1p33;
    });
    if (field != nullptr) value = Timestamp(std::chrono::seconds(field->get<std::int64_t>()));
  }
  void text(const char* key, std::string& bytes) {
    const Json* field = find(key, [](const Json& found) { return found.is_string(); });
    if (field != nullptr) bytes = unescape(field->get_ref<const std::string&>());
  }
  void version(const char* key, std::optional<Version>& value) {
    const Json* field = find(key, [](const Json& found) {
      return found.is_array() && found.size() == 2 && found[0].is_number_unsigned() &&
             found[1].is_number_unsigned();
    });
    if (field == nullptr) return;
    value = Version{field->front().get<std::uint64_t>(), field->back().get<std::uint64_t>()};
  }
  template <typename T, typename Names>
  void word(const char* key, T& value, const Names& names) {
    std::string name;
    text(key, name);
    const auto found = std::find(names.begin(), names.end(), name);
    if (name.empty() || found == names.end()) {
      bad_key = key;
    } else {
      value = static_cast<T>(found - names.begin());
    }
  }

  const char* bad_key = nullptr;

 private:
  template <typename Fits>
  const Json* find(const char* key, const Fits& fits) {
    const auto field = json_.find(key);
    if (field == json_.end()) return nullptr;
    if (fits(*field)) return &*field;
    bad_key = key;
    return nullptr;
  }

  const Json& json_;
};

void object_fields(auto& fields, auto& id, auto& object) {
  fields.number("id", id);
  fields.word("kind", object.kind, kKindNames);
  fields.text("cell", object.volume.cell);
  fields.number("volume", object.volume.number);
  fields.number("fid", object.file);
  fields.number("dir", object.place.dir);
  fields.text("name", object.place.name);
  fields.text("mount_path", object.mount_path);
  fields.version("version", object.version);
  fields.number("mode", object.mode);
  fields.text("member", object.member);
}

void record_fields(auto& fields, auto& record) {
  fields.number("seq", record.seq);
  fields.word("op", record.op, kOpNames);
  fields.number("uid", record.author.uid);
  fields.text("author", record.author.name);
  fields.time("time", record.time);
  fields.number("object", record.object);
  fields.number("dir", record.at.dir);
  fields.text("name", record.at.name);
  fields.number("to_dir", record.to.dir);
  fields.text("to_name", record.to.name);
  fields.number("replaced", record.replaced);
  fields.version("expected", record.expected);
  fields.version("seen", record.seen);
  fields.number("mode", record.attrs.mode);
  fields.time("mtime", record.attrs.mtime);
  fields.number("owner", record.attrs.owner);
  fields.number("group", record.attrs.group);
  fields.number("old_mode", record.expected_attrs.mode);
  fields.time("old_mtime", record.expected_attrs.mtime);
  fields.number("old_owner", record.expected_attrs.owner);
  fields.number("old_group", record.expected_attrs.group);
  fields.number("size", record.size);
  fields.text("link_text", record.link_text);
}

Result<> read_heading(FieldReader& fields, Manifest& manifest) {
  std::string format;
  std::uint64_t version = 0;
  fields.text("format", format);
  fields.number("version", version);
  if (format != kFormatName || version == 0) return bad_archive("its manifest is of another kind");
  if (version > kManifestVersion) {
    return Error{ENOTSUP, fmt::format("the archive has format {}, and this RoamFS reads up to {}. "
                                      "Upgrade RoamFS on this machine",
                                      version, kManifestVersion)};
  }
  fields.text("client", manifest.client);
  fields.time("time", manifest.time);
  if (manifest.client.size() != 16 ||
      manifest.client.find_first_not_of("0123456789abcdefABCDEF") != std::string::npos) {
    fields.bad_key = "client";
  }
  return {};
}

}  // namespace

std::string format_manifest(const Manifest& manifest) {
  FieldWriter heading;
  heading.text("format", kFormatName);
  heading.number("version", kManifestVersion);
  heading.text("client", manifest.client);
  heading.time("time", manifest.time);
  std::string text = heading.json.dump() + '\n';
  for (const auto& [id, object] : manifest.objects) {
    FieldWriter fields;
    object_fields(fields, id, object);
    text += fields.json.dump() + '\n';
  }
  for (const Record& record : manifest.records) {
    FieldWriter fields;
    record_fields(fields, record);
    text += fields.json.dump() + '\n';
  }
  return text;
}

Result<> ManifestParser::feed(std::string_view bytes) {
  while (!bytes.empty()) {
    const std::size_t end = bytes.find('\n');
    line_ += bytes.substr(0, end);
    if (line_.size() > kMaxManifestLineBytes || line_number_ > kMaxManifestEntries) {
      return Error{EFBIG, fmt::format("the archive's manifest has more than {} lines, or a line of "
                                      "more than {} bytes. Unpack it with tar and copy the files",
                                      kMaxManifestEntries, kMaxManifestLineBytes)};
    }
    if (end == std::string_view::npos) break;
    if (auto taken = take_line(); !taken) return taken;
    bytes.remove_prefix(end + 1);
  }
  return {};
}

Result<Manifest> ManifestParser::finish() {
  if (!line_.empty() || line_number_ == 0) return bad_archive("its manifest is cut short");
  if (auto sound = check_manifest(manifest_); !sound) return sound.error();
  return std::move(manifest_);
}

Result<> ManifestParser::take_line() {
  const Json json = Json::parse(std::exchange(line_, ""), nullptr, false);
  const auto wrong = [&](std::string_view what) {
    return bad_archive(fmt::format("line {} of its manifest {}", line_number_, what));
  };
  ++line_number_;
  if (!json.is_object()) return wrong("is not a JSON object");
  FieldReader fields(json);
  if (line_number_ == 1) {
    if (auto read = read_heading(fields, manifest_); !read) return read;
  } else if (json.contains("seq")) {
    record_fields(fields, manifest_.records.emplace_back());
  } else {
    ObjectId id = ObjectId::kNone;
    ManifestObject object;
    object_fields(fields, id, object);
    if (!manifest_.objects.emplace(id, std::move(object)).second) return wrong("repeats an id");
  }
  if (fields.bad_key != nullptr) return wrong(fmt::format("has a bad \"{}\"", fields.bad_key));
  return {};
}

}  // namespace roamfs::rescue
