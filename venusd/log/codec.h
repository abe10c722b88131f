// Records, and the values in them, to and from their stored form.
#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "roamfs/record.h"

namespace roamfs {

namespace stored {
class Author;
class Place;
class Version;
}  // namespace stored

std::string encode_record(const Record& record);
std::optional<Record> decode_record(std::string_view bytes);

void encode(const Author& author, stored::Author& out);
void encode(const Place& place, stored::Place& out);
void encode(const Version& version, stored::Version& out);
Author decode(const stored::Author& in);
Place decode(const stored::Place& in);
Version decode(const stored::Version& in);

inline std::int64_t to_seconds(Timestamp time) { return time.time_since_epoch().count(); }
inline Timestamp from_seconds(std::int64_t count) { return Timestamp(std::chrono::seconds(count)); }

}  // namespace roamfs
