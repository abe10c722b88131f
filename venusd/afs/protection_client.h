// Questions to a cell's protection servers.
#pragma once

#include <cstdint>
#include <map>
#include <mutex>
#include <string>

#include "venusd/afs/cells.h"
#include "venusd/afs/operation.h"

namespace roamfs {

// Thread-safe.
class ProtectionClient {
 public:
  // Both must outlive it.
  ProtectionClient(const Transport& transport, Cells& cells)
      : transport_(transport), cells_(cells) {}

  // As in AfsRemote and Remote.
  Result<Token> identify(Token token);
  Result<std::string> user_name(const std::string& cell, std::uint32_t id);

 private:
  Result<> ask(const std::string& cell, std::string_view rpc, const SharedToken& token,
               const CallBody& body);
  Result<std::uint32_t> id_of(const SharedToken& token);
  Result<std::string> name_of(const std::string& cell, std::uint32_t id, const SharedToken& token);

  const Transport& transport_;
  Cells& cells_;
  std::mutex mutex_;  // Guards `names_`.
  std::map<std::pair<std::string, std::uint32_t>, std::string> names_;
};

}  // namespace roamfs
