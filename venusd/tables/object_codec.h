// Objects to and from their stored form.
#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "venusd/tables/object.h"

namespace roamfs {

std::string encode_object(const Object& object);
std::optional<Object> decode_object(ObjectId id, std::string_view bytes);

}  // namespace roamfs
