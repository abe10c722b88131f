#include "venusd/afs/protection_client.h"

#include <fmt/core.h>

#include "roamfs/escape.h"
#include "venusd/afs/openafs.h"

namespace roamfs {
namespace {

constexpr std::uint32_t kAnonymousId = 32766;

}  // namespace

Result<> ProtectionClient::ask(const std::string& cell, std::string_view rpc,
                               const SharedToken& token, const CallBody& body) {
  auto found = cells_.find(cell, transport_.servers.online());
  if (!found) return Error{remote_error::kUnreachable, found.error().describe()};
  std::vector<Endpoint>& servers = found->location_servers;
  for (Endpoint& server : servers) server.port = kProtectionPort;
  transport_.servers.add(cell, Service::kProtection, servers);
  return Operation(transport_, {rpc}, token, body).on_database(servers);
}

Result<std::uint32_t> ProtectionClient::id_of(const SharedToken& token) {
  prname name{};
  if (token->author.name.size() >= sizeof name) {
    return Error{ENAMETOOLONG,
                 fmt::format("an AFS user's name has at most {} bytes", sizeof name - 1)};
  }
  token->author.name.copy(name, sizeof name - 1);
  namelist names{1, &name};
  Decoded<idlist, xdr_idlist> ids;
  const auto asked = ask(token->cell, "PR.NameToID", token, [&](rx_connection* rx) {
    const int code = PR_NameToID(rx, &names, ids.out());
    return code == 0 && ids->idlist_len != 1 ? call_code::kBadReply : code;
  });
  if (!asked) return asked.error();
  return static_cast<std::uint32_t>(*ids->idlist_val);
}

Result<std::string> ProtectionClient::name_of(const std::string& cell, std::uint32_t id,
                                              const SharedToken& token) {
  auto wanted = static_cast<afs_int32>(id);
  idlist ids{1, &wanted};
  Decoded<namelist, xdr_namelist> names;
  const auto asked = ask(cell, "PR.IDToName", token, [&](rx_connection* rx) {
    const int code = PR_IDToName(rx, &ids, names.out());
    return code == 0 && names->namelist_len != 1 ? call_code::kBadReply : code;
  });
  if (!asked) return asked.error();
  std::string name(*names->namelist_val, ::strnlen(*names->namelist_val, sizeof(prname)));
  // The server gives the number back for an id that it does not know.
  if (name == std::to_string(wanted)) {
    return Error{ENOENT, fmt::format("{} has no user with the id {}", cell, wanted)};
  }
  const std::scoped_lock lock(mutex_);
  names_[{cell, id}] = name;
  return name;
}

Result<std::string> ProtectionClient::user_name(const std::string& cell, std::uint32_t id) {
  {
    const std::scoped_lock lock(mutex_);
    if (const auto known = names_.find({cell, id}); known != names_.end()) return known->second;
  }
  auto name = name_of(cell, id, nullptr);
  if (name.code() != EPERM) return name;
  // Some cells tell only their own users.
  const SharedToken token = transport_.tokens.any(cell);
  return token ? name_of(cell, id, token) : name;
}

// No call says whose token it came with. But a user's groups are shown to that user and hidden from
// others, administrators apart, so asking for them puts the claim to the test.
Result<Token> ProtectionClient::identify(Token token) {
  if (const auto usable = check_token_secrets(token); !usable) return usable.error();
  const auto shared = std::make_shared<const Token>(token);
  if (!token.author.name.empty()) {
    const auto id = id_of(shared);
    if (!id) return id.error();
    // Kerberos knows this user, and the cell does not.
    token.afs_id = *id == kAnonymousId ? 0 : *id;
    if (token.afs_id == 0) return token;
  }
  auto checked = ask(token.cell, "PR.GetCPS", shared, [&](rx_connection* rx) {
    Decoded<prlist, xdr_prlist> groups;
    afs_int32 more = 0;
    return PR_GetCPS(rx, static_cast<afs_int32>(token.afs_id), groups.out(), &more);
  });
  if (checked.code() == EPERM) {
    const std::string claim =
        token.author.name.empty() ? fmt::format("id {}", token.afs_id) : escape(token.author.name);
    return Error{EPERM,
                 fmt::format("{} says that the ticket is not that of {}", token.cell, claim)};
  }
  if (!checked) return checked.error();
  auto name = name_of(token.cell, token.afs_id, shared);
  if (!name) return name.error();
  token.author.name = *std::move(name);
  return token;
}

}  // namespace roamfs
