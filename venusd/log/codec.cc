#include "venusd/log/codec.h"

#include "roamfs/record.pb.h"

namespace roamfs {
namespace {

void encode_attrs(const AttrChange& attrs, stored::AttrChange& out) {
  if (attrs.mode) out.set_mode(*attrs.mode);
  if (attrs.mtime) out.set_mtime(to_seconds(*attrs.mtime));
  if (attrs.owner) out.set_owner(*attrs.owner);
  if (attrs.group) out.set_group(*attrs.group);
}

AttrChange decode_attrs(const stored::AttrChange& in) {
  AttrChange attrs;
  if (in.has_mode()) attrs.mode = in.mode();
  if (in.has_mtime()) attrs.mtime = from_seconds(in.mtime());
  if (in.has_owner()) attrs.owner = in.owner();
  if (in.has_group()) attrs.group = in.group();
  return attrs;
}

}  // namespace

void encode(const Author& author, stored::Author& out) {
  out.set_uid(raw(author.uid));
  out.set_name(author.name);
}

void encode(const Place& place, stored::Place& out) {
  out.set_dir(raw(place.dir));
  out.set_name(place.name);
}

void encode(const Version& version, stored::Version& out) {
  out.set_history(version.history);
  out.set_counter(version.counter);
}

Author decode(const stored::Author& in) { return {Uid{in.uid()}, in.name()}; }
Place decode(const stored::Place& in) { return {ObjectId{in.dir()}, in.name()}; }
Version decode(const stored::Version& in) { return {in.history(), in.counter()}; }

std::string encode_record(const Record& record) {
  stored::Record out;
  out.set_seq(raw(record.seq));
  out.set_op(raw(record.op));
  encode(record.author, *out.mutable_author());
  out.set_time(to_seconds(record.time));
  out.set_object(raw(record.object));
  encode(record.at, *out.mutable_at());
  if (record.to != Place{}) encode(record.to, *out.mutable_to());
  if (record.replaced != ObjectId::kNone) out.set_replaced(raw(record.replaced));
  if (record.expected) encode(*record.expected, *out.mutable_expected());
  if (record.seen) encode(*record.seen, *out.mutable_seen());
  if (record.attrs != AttrChange{}) encode_attrs(record.attrs, *out.mutable_attrs());
  if (record.expected_attrs != AttrChange{}) {
    encode_attrs(record.expected_attrs, *out.mutable_expected_attrs());
  }
  if (record.size != 0) out.set_size(record.size);
  if (!record.link_text.empty()) out.set_link_text(record.link_text);
  out.mutable_processes()->Add(record.processes.begin(), record.processes.end());
  if (!record.intent.empty()) out.set_intent(record.intent);
  if (record.held) {
    out.set_held_code(record.held->code);
    out.set_held_message(record.held->message);
  }
  return out.SerializeAsString();
}

std::optional<Record> decode_record(std::string_view bytes) {
  stored::Record in;
  if (!in.ParseFromArray(bytes.data(), static_cast<int>(bytes.size()))) return std::nullopt;
  if (in.op() < raw(Op::kCreate) || in.op() > raw(Op::kSetattr)) return std::nullopt;
  Record record{.seq = Seq{in.seq()},
                .op = static_cast<Op>(in.op()),
                .author = decode(in.author()),
                .time = from_seconds(in.time()),
                .object = ObjectId{in.object()},
                .at = decode(in.at()),
                .to = decode(in.to()),
                .replaced = ObjectId{in.replaced()},
                .attrs = decode_attrs(in.attrs()),
                .expected_attrs = decode_attrs(in.expected_attrs()),
                .size = in.size(),
                .link_text = in.link_text(),
                .processes = {in.processes().begin(), in.processes().end()},
                .intent = in.intent()};
  if (in.has_expected()) record.expected = decode(in.expected());
  if (in.has_seen()) record.seen = decode(in.seen());
  if (in.has_held_code()) record.held = Error{in.held_code(), in.held_message()};
  return record;
}

}  // namespace roamfs
