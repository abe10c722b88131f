// Versioned protobuf messages on the journal's shelves, and the values inside them.
#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include "roamfs/journal.h"
#include "roamfs/replay_state.pb.h"
#include "roamfs/report.pb.h"

namespace roamfs::replay {

inline constexpr std::uint32_t kFormat = 1;

// Absent if the bytes are damaged or of a newer format.
template <typename Message>
std::optional<Message> decode(const std::string& bytes) {
  Message message;
  if (!message.ParseFromString(bytes) || message.format() != kFormat) return std::nullopt;
  return message;
}

template <typename Message>
std::string encode(Message message) {
  message.set_format(kFormat);
  return message.SerializeAsString();
}

template <typename Message>
std::optional<Message> read_note(Ledger& ledger, Shelf shelf, const std::string& key) {
  const auto bytes = ledger.note(shelf, key);
  return bytes ? decode<Message>(*bytes) : std::nullopt;
}

inline std::int64_t to_seconds(Timestamp time) { return time.time_since_epoch().count(); }
inline Timestamp from_seconds(std::int64_t count) { return Timestamp(std::chrono::seconds(count)); }

inline Version version_of(const report::Version& stored) {
  return {stored.history(), stored.counter()};
}
inline void assign(report::Version* stored, const Version& version) {
  stored->set_history(version.history);
  stored->set_counter(version.counter);
}

inline Place place_of(const report::Name& stored) {
  return {static_cast<ObjectId>(stored.dir()), stored.name()};
}

template <typename Message>
Author author_of(const Message& message) {
  return {static_cast<Uid>(message.uid()), message.author()};
}
template <typename Message>
void assign(Message* message, const Author& author) {
  message->set_uid(raw(author.uid));
  message->set_author(author.name);
}

// The key of the conflict whose "ours" is at `place`.
std::string conflict_key(const Place& place);
// The key of one that has no "ours" on the server.
std::string conflict_key(const Place& disputed, report::Conflict::Kind kind);
// Gives it a key, and replaces any conflict that had it.
std::string put_conflict(Ledger& ledger, report::Conflict conflict);

// Directory mtimes. The server stamps a directory with the time of replay, so the time that
// programs saw is noted here and set afterwards.
inline constexpr const char* kDirectoryTimePrefix = "mtime/";
std::string directory_time_key(ObjectId dir);
// `record` changes `dir`. `found` is the server's mtime from before, if that is known.
void note_directory_time(Ledger& ledger, ObjectId dir, const Record& record,
                         std::optional<Timestamp> found);

// Our own change of `object` reached the server, and must not make earlier reads look stale.
void forget_offline_reads(Ledger& ledger, ObjectId object);
std::string offline_read_prefix(ObjectId object);

}  // namespace roamfs::replay
