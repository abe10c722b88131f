#include <algorithm>

#include "venusd/control/handlers.h"
#include "venusd/control/translate.h"
#include "venusd/core/connectivity.h"
#include "venusd/core/core.h"
#include "venusd/logins/logins.h"
#include "venusd/state/users.h"

namespace roamfs::control {
namespace {

// As long as DNS allows.
constexpr std::size_t kMaxCellNameBytes = 255;
constexpr std::size_t kMaxPrincipalBytes = 1024;

Result<std::string> full_cell_name(const Call& call, const std::string& name) {
  if (name.size() > kMaxCellNameBytes) return Error{ENAMETOOLONG, "the cell's name is too long"};
  return call.services.remote.cell_name(name);
}

// The ticket and the key stay here.
TokenInfo token_info(const Call& call, const Token& token) {
  TokenInfo info;
  info.set_cell(token.cell);
  info.set_user(token.author.name);
  if (token.afs_id != 0) info.set_afs_id(token.afs_id);
  info.set_expires(wire(token.expires));
  info.set_state(token.is_live(call.services.clock.now()) ? TokenInfo::STATE_VALID
                                                          : TokenInfo::STATE_EXPIRED);
  if (token.refused) info.set_state(TokenInfo::STATE_REFUSED);
  return info;
}

}  // namespace

Result<> serve_cell(const Call& call, Cell& report) {
  const auto name = full_cell_name(call, call.request().cell().cell());
  if (name) report.set_name(*name);
  return name.outcome();
}

Result<> serve_login(const Call& call, TokenList& report) {
  const LoginRequest& request = call.request().login();
  const auto cell = full_cell_name(call, request.cell());
  if (!cell) return cell.error();
  if (request.principal().size() > kMaxPrincipalBytes) {
    return Error{ENAMETOOLONG, "the principal's name is too long"};
  }
  const auto time = [](std::int64_t seconds) {
    return Timestamp{std::chrono::seconds{std::clamp<std::int64_t>(seconds, 0, UINT32_MAX)}};
  };
  const KerberosTicket ticket{.cell = *cell,
                              .principal = request.principal(),
                              .ticket = request.ticket(),
                              .session_key = request.session_key(),
                              .enctype = request.enctype(),
                              .begins = time(request.begins()),
                              .expires = time(request.expires())};
  // The cell tells the user's id, which new files need as their owner.
  const Connectivity::Uplink uplink = call.core().connectivity().uplink();
  const auto token = call.services.logins.login(call.caller, ticket);
  if (token) *report.add_tokens() = token_info(call, *token);
  return token.outcome();
}

// Reports the tokens that were given up.
Result<> serve_logout(const Call& call, TokenList& report) {
  if (auto listed = serve_tokens(call, report); !listed) return listed;
  std::string cell = call.request().logout().cell();
  if (!cell.empty()) {
    const auto name = full_cell_name(call, cell);
    if (!name) return name.error();
    cell = *name;
    auto& tokens = *report.mutable_tokens();
    const auto elsewhere = [&](const TokenInfo& token) { return token.cell() != cell; };
    tokens.erase(std::remove_if(tokens.begin(), tokens.end(), elsewhere), tokens.end());
  }
  return call.services.logins.logout(call.caller, cell);
}

Result<> serve_tokens(const Call& call, TokenList& report) {
  const std::vector<Token> tokens = call.services.logins.tokens(call.caller);
  for (const Token& token : tokens) *report.add_tokens() = token_info(call, token);
  for (const Identity& identity : call.core().users().identities(call.caller)) {
    if (std::ranges::count(tokens, identity.cell, &Token::cell) > 0) continue;
    TokenInfo& info = *report.add_tokens();
    info.set_cell(identity.cell);
    info.set_user(identity.author.name);
    if (identity.cell_id != Identity::kAnonymousId) info.set_afs_id(identity.cell_id);
    info.set_state(TokenInfo::STATE_MISSING);
  }
  return {};
}

}  // namespace roamfs::control
