// Reports as JSON. The fields are those of the control protocol's messages, so that they stay as
// stable as the protocol does.
#pragma once

#include <string>

#include "roamfs/result.h"

namespace google::protobuf {
class Message;
}

namespace roamfs::cli {

// One line. Every field is there, and one that is absent is null. Text is escaped as `escape` does
// it, and the enumerator MODE_FETCH_ONLY is "fetch-only".
std::string to_json(const google::protobuf::Message& message);
// {"error": {"code": "ENOENT", "message": ...}}
std::string to_json(const Error& error);

// A value of an enumeration as JSON spells it, given its descriptor's name for it.
std::string enum_word(const std::string& enumerator);

}  // namespace roamfs::cli
