// The calls that OpenAFS's own tools (aklog, tokens, fs, pts, vos) make to a cache manager.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string>

#include "roamfs/result.h"
#include "venusd/vnode/vnode_ops.h"

namespace roamfs {

struct PioctlRequest {
  Caller caller;
  std::uint32_t command = 0;          // As the tool gave it: _IOW('V', 3, struct ViceIoctl), say.
  ObjectId object = ObjectId::kNone;  // What the tool's path names, if it gave one.
  std::string input;
  std::size_t output_limit = 0;
};

// Thread-safe. A call may wait for a server, for a bounded time.
class PioctlHandler {
 public:
  virtual ~PioctlHandler() = default;

  // The bytes for the tool's output buffer, never more than `output_limit`.
  virtual Result<std::string> call(const PioctlRequest& request) = 0;
};

}  // namespace roamfs
