#include "venusd/tables/object_codec.h"

#include "roamfs/cache.pb.h"
#include "venusd/log/codec.h"

namespace roamfs {
namespace {

void encode_status(const Status& status, stored::Status& out) {
  encode(status.version, *out.mutable_version());
  out.set_size(status.size);
  out.set_mode(status.mode);
  out.set_links(status.links);
  out.set_owner(status.owner);
  out.set_group(status.group);
  out.set_last_writer(status.last_writer);
  out.set_mtime(to_seconds(status.mtime));
  out.set_changed(to_seconds(status.changed));
  out.set_parent(status.parent);
  out.set_anonymous_rights(status.anonymous_rights);
}

Status decode_status(Kind kind, const stored::Status& in) {
  return {.kind = kind,
          .version = decode(in.version()),
          .size = in.size(),
          .mode = in.mode(),
          .links = in.links(),
          .owner = in.owner(),
          .group = in.group(),
          .last_writer = in.last_writer(),
          .mtime = from_seconds(in.mtime()),
          .changed = from_seconds(in.changed()),
          .parent = in.parent(),
          .anonymous_rights = in.anonymous_rights()};
}

void encode_changes(const FileChanges& changes, stored::Changes& out) {
  for (const ByteRange& range : changes.written.list()) {
    out.add_bounds(range.begin);
    out.add_bounds(range.end);
  }
  if (changes.truncated_to != kEndOfAnyFile) out.set_truncated_to(changes.truncated_to);
}

FileChanges decode_changes(const stored::Object& in) {
  if (in.edits() == in.edits_sent()) return {};
  if (!in.has_changes()) return FileChanges::unknown();
  const stored::Changes& stored = in.changes();
  FileChanges changes;
  for (int at = 0; at + 1 < stored.bounds_size(); at += 2) {
    changes.written.add({stored.bounds(at), stored.bounds(at + 1)});
  }
  if (stored.has_truncated_to()) changes.truncated_to = stored.truncated_to();
  return changes;
}

void encode_content(const Content& content, stored::Object& out) {
  if (content.container != ContainerId::kNone) {
    out.set_container(raw(content.container));
    out.set_size(content.size);
  }
  if (!content.chunks.empty()) out.set_chunks(content.chunks);
  if (content.edits != 0) {
    out.set_edits(content.edits);
    out.set_edits_sent(content.edits_sent);
  }
  if (content.editor != Author{}) encode(content.editor, *out.mutable_editor());
  if (content.base != ContainerId::kNone) out.set_base(raw(content.base));
  if (content.digest) out.set_digest(*content.digest);
  if (content.suspect) out.set_suspect(true);
  if (content.edited()) encode_changes(content.changes, *out.mutable_changes());
  if (content.partly_sent) encode(*content.partly_sent, *out.mutable_partly_sent());
  if (content.in_place) out.set_in_place(true);
}

Content decode_content(const stored::Object& in) {
  return {
      .container = ContainerId{in.container()},
      .size = in.size(),
      .chunks = in.chunks(),
      .edits = in.edits(),
      .edits_sent = in.edits_sent(),
      .editor = decode(in.editor()),
      .base = ContainerId{in.base()},
      .digest = in.has_digest() ? std::optional(in.digest()) : std::nullopt,
      .suspect = in.suspect(),
      .changes = decode_changes(in),
      .partly_sent = in.has_partly_sent() ? std::optional(decode(in.partly_sent())) : std::nullopt,
      .in_place = in.in_place()};
}

void encode_draft(const Draft& draft, stored::Draft& out) {
  out.set_container(raw(draft.container));
  encode(draft.author, *out.mutable_author());
  out.set_logged_size(draft.logged.size);
  out.set_logged_mtime_ns(draft.logged.mtime.time_since_epoch().count());
  out.set_touched(draft.state == Draft::State::kChanged);
  out.set_settled(draft.settled);
  if (draft.state == Draft::State::kRefilling) out.set_refilling(true);
  if (draft.truncated_to != kEndOfAnyFile) out.set_truncated_to(draft.truncated_to);
}

Draft decode_draft(const stored::Draft& in) {
  using Nanoseconds = std::chrono::nanoseconds;
  return {.container = ContainerId{in.container()},
          .author = decode(in.author()),
          .logged = {in.logged_size(),
                     std::chrono::sys_time<Nanoseconds>(Nanoseconds(in.logged_mtime_ns()))},
          .state = in.refilling() ? Draft::State::kRefilling
                   : in.touched() ? Draft::State::kChanged
                                  : Draft::State::kLogged,
          .truncated_to = in.has_truncated_to() ? in.truncated_to() : kEndOfAnyFile,
          .settled = in.settled()};
}

}  // namespace

std::string encode_object(const Object& object) {
  stored::Object out;
  out.set_kind(raw(object.kind));
  out.set_volume(raw(object.volume));
  if (object.file) out.set_file(*object.file);
  if (object.server) encode_status(*object.server, *out.mutable_server());
  encode(object.place, *out.mutable_place());
  if (object.content_version) encode(*object.content_version, *out.mutable_content_version());
  if (object.local_mtime) out.set_local_mtime(to_seconds(*object.local_mtime));
  encode_content(object.content, out);
  if (object.draft) encode_draft(*object.draft, *out.mutable_draft());
  if (object.listed) out.set_listed(true);
  if (!object.link_text.empty()) out.set_link_text(object.link_text);
  if (object.target != ObjectId::kNone) out.set_target(raw(object.target));
  if (object.fate != Fate::kNamed) out.set_fate(raw(object.fate));
  if (object.priority != 0) out.set_priority(object.priority);
  if (object.used != 0) out.set_used(object.used);
  return out.SerializeAsString();
}

std::optional<Object> decode_object(ObjectId id, std::string_view bytes) {
  stored::Object in;
  if (!in.ParseFromArray(bytes.data(), static_cast<int>(bytes.size()))) return std::nullopt;
  Object object{.id = id,
                .kind = static_cast<Kind>(in.kind()),
                .volume = VolumeKey{in.volume()},
                .place = decode(in.place()),
                .content = decode_content(in),
                .listed = in.listed(),
                .link_text = in.link_text(),
                .target = ObjectId{in.target()},
                .fate = static_cast<Fate>(in.fate()),
                .priority = in.priority(),
                .used = in.used()};
  if (in.has_file()) object.file = in.file();
  if (in.has_server()) object.server = decode_status(object.kind, in.server());
  if (in.has_content_version()) object.content_version = decode(in.content_version());
  if (in.has_local_mtime()) object.local_mtime = from_seconds(in.local_mtime());
  if (in.has_draft()) object.draft = decode_draft(in.draft());
  return object;
}

}  // namespace roamfs
