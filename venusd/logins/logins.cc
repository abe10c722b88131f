#include "venusd/logins/logins.h"

#include <fmt/core.h>
#include <pwd.h>

#include <algorithm>
#include <array>

#include "venusd/state/users.h"

namespace roamfs {
namespace {

std::uint32_t primary_group(Uid uid) {
  passwd entry{};
  passwd* found = nullptr;
  std::array<char, 4096> strings{};
  ::getpwuid_r(raw(uid), &entry, strings.data(), strings.size(), &found);
  return found != nullptr ? found->pw_gid : raw(uid);
}

}  // namespace

Result<Token> Logins::login(const Caller& caller, const KerberosTicket& ticket) {
  const auto cell = remote_.cell_name(ticket.cell);
  if (!cell) return cell.error();
  const auto key = derive_token_key(ticket.enctype, ticket.session_key);
  if (!key) return key.error();
  if (ticket.principal.empty()) return Error{EINVAL, "the ticket names no one"};
  return login(caller, Token{.author = {.name = afs_user_name(ticket.principal, *cell)},
                             .cell = *cell,
                             .begins = ticket.begins,
                             .expires = ticket.expires,
                             .ticket = ticket.ticket,
                             .key = *key});
}

// Only what the cell once confirmed for this uid completes a claim that cannot be tested.
Result<Token> Logins::recall(const Caller& caller, Token token) {
  if (!token.author.name.empty()) {
    // The cell alone knows which realms of other names count as its own.
    const std::string last = users_.identity(caller, token.cell).author.name;
    if (token.author.name.starts_with(last + "@") && !last.empty()) token.author.name = last;
    const auto known = users_.by_cell_id(token.cell, users_.cell_id(token.author, token.cell));
    const bool confirmed =
        known && known->author == token.author && known->cell_id != Identity::kAnonymousId;
    token.afs_id = confirmed ? known->cell_id : 0;
    return token;
  }
  const auto known = users_.by_cell_id(token.cell, token.afs_id);
  if (!known || known->author.uid != token.author.uid) {
    return Error{remote_error::kUnreachable,
                 fmt::format("{} cannot be asked whose token this is; use afs login", token.cell)};
  }
  token.author.name = known->author.name;
  return token;
}

Result<Token> Logins::login(const Caller& caller, Token token) {
  const auto cell = remote_.cell_name(token.cell);
  if (!cell) return cell.error();
  token.cell = *cell;
  token.author.uid = caller.uid;
  // `aklog -noprdb` claims nothing, so it can only renew.
  if (token.author.name.empty() && token.afs_id == 0) {
    token.author.name = users_.identity(caller, *cell).author.name;
  }
  if (token.author.name.empty() && token.afs_id == 0) {
    return Error{EPERM, "the token does not say whose it is; use afs login"};
  }
  auto identified = remote_.identify(token);
  if (remote_error::is_transient(identified.code()) &&
      identified.code() != remote_error::kNoToken) {
    identified = recall(caller, std::move(token));
  }
  if (!identified) return identified;

  Identity identity{.author = identified->author,
                    .cell = *cell,
                    .gid = primary_group(caller.uid),
                    .pag = caller.pag};
  if (identified->afs_id != 0) identity.cell_id = identified->afs_id;
  const std::scoped_lock lock(mutex_);
  const Identity before = users_.identity(caller, *cell);
  if (const auto set = remote_.set_token(*identified); !set) return set.error();
  if (const auto signed_in = users_.sign_in(identity); !signed_in) return signed_in.error();
  if (const auto dropped = drop_if_unused(before); !dropped) return dropped.error();
  return identified;
}

// One user's PAGs share the token of each name.
Result<> Logins::drop_if_unused(const Identity& former) {
  const auto all = users_.all();
  const bool used = std::any_of(all.begin(), all.end(), [&](const Identity& other) {
    return other.author == former.author && other.cell == former.cell;
  });
  return used ? Result<>() : remote_.remove_token(former.author, former.cell);
}

Result<> Logins::logout(const Caller& caller, const std::string& cell) {
  const auto name = cell.empty() ? cell : remote_.cell_name(cell);
  if (!name) return name.error();
  const std::scoped_lock lock(mutex_);
  const auto before = users_.identities(caller);
  if (auto signed_out = users_.sign_out(caller, *name); !signed_out) return signed_out;
  for (const Identity& former : before) {
    if (auto dropped = drop_if_unused(former); !dropped) return dropped;
  }
  return {};
}

std::vector<Token> Logins::tokens(const Caller& caller) {
  std::vector<Token> tokens = remote_.tokens();
  std::erase_if(tokens, [&](const Token& token) {
    return users_.identity(caller, token.cell).author != token.author;
  });
  std::sort(tokens.begin(), tokens.end(),
            [](const Token& a, const Token& b) { return a.cell < b.cell; });
  return tokens;
}

}  // namespace roamfs
