// For aklog, tokens, unlog, and the tools that call servers with the user's token.
#include <array>

#include "venusd/core/connectivity.h"
#include "venusd/core/core.h"
#include "venusd/logins/logins.h"
#include "venusd/pioctl/calls.h"

namespace roamfs::pioctl {
namespace {

// What goes with a ticket. An odd lifetime means that `id` is an AFS id.
struct ClearToken {
  std::int32_t kvno;
  std::array<char, kTokenKeyBytes> key;
  std::uint32_t id;
  std::uint32_t begins;
  std::uint32_t expires;

  bool has_afs_id() const { return ((expires - begins) & 1) != 0; }
};

std::uint32_t clear_time(Timestamp time) { return time.time_since_epoch().count(); }

}  // namespace

Output set_token(Call& call) {
  constexpr std::uint32_t kIntoNewPag = 0x8000;
  Input& in = call.input;
  Token token{.ticket = in.bytes(in.take<std::uint32_t>())};
  const bool usual_size = in.take<std::uint32_t>() == sizeof(ClearToken);
  const auto clear = in.take<ClearToken>();
  std::uint32_t flags = 0;
  if (!in.empty()) {
    flags = in.take<std::uint32_t>();
    token.cell = in.text();
  }
  if (!in.ok() || !usual_size) return Error{EINVAL, ""};
  if ((flags & kIntoNewPag) != 0) {
    return Error{EOPNOTSUPP, "a token cannot make a PAG for its parent; run aklog inside pagsh"};
  }
  token.afs_id = clear.has_afs_id() ? clear.id : 0;
  token.begins = Timestamp(std::chrono::seconds(clear.begins));
  token.expires = Timestamp(std::chrono::seconds(clear.expires));
  token.key.assign(clear.key.data(), clear.key.size());
  token.kvno = clear.kvno;

  const auto uplink = call.core.connectivity().uplink();
  if (call.remote.cell_name(token.cell).code() == ENOENT) return Error{ESRCH, ""};
  const auto accepted = call.logins.login(call.caller, std::move(token));
  return accepted ? Output("") : accepted.error();
}

// With a number, that one of the caller's tokens. Without, the one for ThisCell.
Output get_token(Call& call) {
  std::vector<Token> tokens = call.logins.tokens(call.caller);
  const std::string home = call.remote.this_cell();
  const bool numbered = !call.input.empty();
  if (!numbered) std::erase_if(tokens, [&](const Token& token) { return token.cell != home; });
  const std::uint32_t index = numbered ? call.input.take<std::uint32_t>() : 0;
  if (!call.input.ok()) return Error{EINVAL, ""};
  if (index >= tokens.size()) return Error{EDOM, ""};

  const Token& token = tokens[index];
  if (token.refused) return Error{ENOTCONN, ""};
  ClearToken clear{.kvno = token.kvno,
                   .id = token.afs_id,
                   .begins = clear_time(token.begins),
                   .expires = clear_time(token.expires)};
  token.key.copy(clear.key.data(), clear.key.size());
  if (clear.has_afs_id() != (token.afs_id != 0)) ++clear.begins;
  std::string out = packed<std::uint32_t>(token.ticket.size()) + token.ticket +
                    packed<std::uint32_t>(sizeof clear) + packed(clear);
  if (numbered) out += packed<std::uint32_t>(token.cell == home ? 1 : 0) + packed_text(token.cell);
  return out;
}

Output forget_tokens(Call& call) {
  const auto done = call.logins.logout(call.caller, "");
  return done ? Output("") : done.error();
}

Output get_pag(Call& call) {
  constexpr std::uint32_t kNoPag = 0xffffffff;
  return packed(call.caller.pag == 0 ? kNoPag : call.caller.pag);
}

}  // namespace roamfs::pioctl
