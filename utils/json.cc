#include "utils/json.h"

#include <google/protobuf/descriptor.h>
#include <google/protobuf/message.h>

#include <cctype>
#include <cstring>
#include <map>
#include <nlohmann/json.hpp>

#include "roamfs/escape.h"

namespace roamfs::cli {
namespace {

using Json = nlohmann::ordered_json;
using Field = google::protobuf::FieldDescriptor;
using google::protobuf::Message;

Json json_object(const Message& message);

// Element `i` of a repeated field, or else the field's value.
Json json_value(const Message& in, const Field* field, int i) {
  const auto& get = *in.GetReflection();
  const bool list = field->is_repeated();
  switch (field->cpp_type()) {
    case Field::CPPTYPE_BOOL:
      return list ? get.GetRepeatedBool(in, field, i) : get.GetBool(in, field);
    case Field::CPPTYPE_INT32:
      return list ? get.GetRepeatedInt32(in, field, i) : get.GetInt32(in, field);
    case Field::CPPTYPE_INT64:
      return list ? get.GetRepeatedInt64(in, field, i) : get.GetInt64(in, field);
    case Field::CPPTYPE_UINT32:
      return list ? get.GetRepeatedUInt32(in, field, i) : get.GetUInt32(in, field);
    case Field::CPPTYPE_UINT64:
      return list ? get.GetRepeatedUInt64(in, field, i) : get.GetUInt64(in, field);
    case Field::CPPTYPE_FLOAT:
      return list ? get.GetRepeatedFloat(in, field, i) : get.GetFloat(in, field);
    case Field::CPPTYPE_DOUBLE:
      return list ? get.GetRepeatedDouble(in, field, i) : get.GetDouble(in, field);
    case Field::CPPTYPE_ENUM: {
      const int number =
          list ? get.GetRepeatedEnumValue(in, field, i) : get.GetEnumValue(in, field);
      const auto* known = field->enum_type()->FindValueByNumber(number);
      return enum_word(known != nullptr ? known->name() : "");
    }
    case Field::CPPTYPE_STRING: {
      const std::string text =
          list ? get.GetRepeatedString(in, field, i) : get.GetString(in, field);
      // A `string` is made for people, and the names in it are escaped already.
      return field->type() == Field::TYPE_BYTES ? escape(text) : text;
    }
    case Field::CPPTYPE_MESSAGE:
      return json_object(list ? get.GetRepeatedMessage(in, field, i) : get.GetMessage(in, field));
  }
  return nullptr;
}

Json json_object(const Message& message) {
  const auto& reflection = *message.GetReflection();
  Json object = Json::object();
  for (int number = 0; number < message.GetDescriptor()->field_count(); ++number) {
    const Field* field = message.GetDescriptor()->field(number);
    Json& value = object[field->name()];
    if (field->is_map()) {
      std::map<std::string, Json> sorted;
      for (int i = 0; i < reflection.FieldSize(message, field); ++i) {
        const Json entry = json_value(message, field, i);
        sorted[entry["key"].get<std::string>()] = entry["value"];
      }
      value = sorted;
    } else if (field->is_repeated()) {
      value = Json::array();
      for (int i = 0; i < reflection.FieldSize(message, field); ++i) {
        value.push_back(json_value(message, field, i));
      }
    } else if (!field->has_presence() || reflection.HasField(message, field)) {
      value = json_value(message, field, 0);
    }
  }
  return object;
}

std::string one_line(const Json& json) {
  return json.dump(-1, ' ', false, Json::error_handler_t::replace);
}

}  // namespace

std::string to_json(const Message& message) { return one_line(json_object(message)); }

std::string to_json(const Error& error) {
  const char* name = ::strerrorname_np(error.code);
  Json object;
  object["error"]["code"] = name != nullptr ? name : "EINVAL";
  object["error"]["message"] = error.describe();
  return one_line(object);
}

std::string enum_word(const std::string& enumerator) {
  if (enumerator.empty()) return "unknown";
  std::string word = enumerator.substr(enumerator.find('_') + 1);
  for (char& letter : word) letter = letter == '_' ? '-' : static_cast<char>(std::tolower(letter));
  return word;
}

}  // namespace roamfs::cli
