// The file is the line "roamfs-tokens 1", then a line for each token: uid, AFS id, begin, expiry,
// kvno, and in hexadecimal the name, cell, key and ticket.
#include "venusd/afs/token_store.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/stat.h>

#include <charconv>
#include <fstream>
#include <optional>
#include <sstream>

#include "roamfs/escape.h"
#include "roamfs/remote.h"
#include "venusd/os/local_file.h"
#include "venusd/os/logging.h"

namespace roamfs {
namespace {

constexpr std::string_view kTokenFileHeading = "roamfs-tokens 1";

std::string to_hex(std::string_view bytes) {
  std::string text;
  for (const char byte : bytes) text += fmt::format("{:02x}", static_cast<unsigned char>(byte));
  return text;
}

bool read_hex(std::istream& in, std::string& bytes) {
  std::string text;
  if (!(in >> text) || text.size() % 2 != 0) return false;
  for (const char* pair = text.data(); pair != text.data() + text.size(); pair += 2) {
    unsigned char byte = 0;
    if (std::from_chars(pair, pair + 2, byte, 16).ptr != pair + 2) return false;
    bytes += static_cast<char>(byte);
  }
  return true;
}

std::string token_line(const Token& token) {
  return fmt::format(
      "{} {} {} {} {} {} {} {} {}\n", raw(token.author.uid), token.afs_id,
      token.begins.time_since_epoch().count(), token.expires.time_since_epoch().count(), token.kvno,
      to_hex(token.author.name), to_hex(token.cell), to_hex(token.key), to_hex(token.ticket));
}

std::optional<Token> parse_token_line(const std::string& line) {
  std::istringstream in(line);
  Token token;
  std::uint32_t uid = 0;
  std::int64_t begins = 0;
  std::int64_t expires = 0;
  if (!(in >> uid >> token.afs_id >> begins >> expires >> token.kvno) ||
      !read_hex(in, token.author.name) || !read_hex(in, token.cell) || !read_hex(in, token.key) ||
      !read_hex(in, token.ticket) || !check_token_secrets(token)) {
    return std::nullopt;
  }
  token.author.uid = Uid{uid};
  token.begins = Timestamp(std::chrono::seconds(begins));
  token.expires = Timestamp(std::chrono::seconds(expires));
  return token;
}

Result<> make_private_folder(const std::string& folder) {
  // The folder above holds the control socket too, which everyone must reach.
  const std::string above = folder.substr(0, folder.rfind('/'));
  if (above != folder && ::mkdir(above.c_str(), 0755) == 0) ::chmod(above.c_str(), 0755);
  struct stat found {};
  if ((::mkdir(folder.c_str(), 0700) != 0 && errno != EEXIST) ||
      ::lstat(folder.c_str(), &found) != 0) {
    return last_system_error("cannot make the token folder " + escape(folder));
  }
  if (!S_ISDIR(found.st_mode) || found.st_uid != ::geteuid() || (found.st_mode & 077) != 0) {
    return Error{EPERM, fmt::format("the token folder {} is not private to this daemon; remove it",
                                    escape(folder))};
  }
  return {};
}

}  // namespace

Result<> check_token_secrets(const Token& token) {
  if (token.key.size() == kTokenKeyBytes && !token.ticket.empty() &&
      token.ticket.size() <= kMaxTicketBytes) {
    return {};
  }
  return Error{EINVAL, fmt::format("a token needs a key of {} bytes and a ticket of 1 to {}",
                                   kTokenKeyBytes, kMaxTicketBytes)};
}

Result<> TokenStore::load() {
  if (folder_.empty()) return {};
  if (auto made = make_private_folder(folder_); !made) return made;
  std::ifstream in(path());
  if (!in) return {};

  const std::scoped_lock lock(mutex_);
  std::string line;
  const bool known_format = std::getline(in, line) && line == kTokenFileHeading;
  bool whole = known_format;
  while (known_format && std::getline(in, line)) {
    const auto token = parse_token_line(line);
    if (token) tokens_[{token->author, token->cell}] = std::make_shared<const Token>(*token);
    whole = whole && token;
  }
  if (whole) return {};
  const std::string aside = path() + ".unreadable";
  if (::rename(path().c_str(), aside.c_str()) != 0) return last_system_error(escape(aside));
  log_warning("some tokens could not be read and are in {}; their users must run afs login again",
              escape(aside));
  return replace(tokens_);
}

Result<> TokenStore::replace(Tokens tokens) {
  if (!folder_.empty()) {
    std::string text = fmt::format("{}\n", kTokenFileHeading);
    for (const auto& [key, token] : tokens) text += token_line(*token);
    const std::string fresh = path() + ".new";
    UniqueFd fd(::open(fresh.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600));
    if (!fd) return last_system_error("cannot save tokens in " + escape(fresh));
    if (auto written = LocalFile(std::move(fd)).write_at(0, text); !written) return written;
    if (::rename(fresh.c_str(), path().c_str()) != 0) return last_system_error(escape(path()));
  }
  tokens_ = std::move(tokens);
  return {};
}

Result<> TokenStore::set(const Token& token) {
  constexpr std::size_t kMostPerUid = 64;
  if (auto usable = check_token_secrets(token); !usable) return usable;
  if (token.author.name.empty() || token.cell.empty()) {
    return Error{EINVAL, "a token needs a user and a cell"};
  }
  const std::scoped_lock lock(mutex_);
  Tokens tokens = tokens_;
  tokens[{token.author, token.cell}] = std::make_shared<const Token>(token);
  std::size_t held = 0;
  for (const auto& [key, other] : tokens) held += other->author.uid == token.author.uid ? 1 : 0;
  if (held > kMostPerUid) {
    return Error{EDQUOT, fmt::format("a user can hold {} tokens; run afs logout", kMostPerUid)};
  }
  return replace(std::move(tokens));
}

Result<> TokenStore::remove(const Author& who, const std::string& cell) {
  const std::scoped_lock lock(mutex_);
  Tokens tokens = tokens_;
  if (tokens.erase({who, cell}) == 0) return {};
  return replace(std::move(tokens));
}

std::vector<Token> TokenStore::all() {
  const std::scoped_lock lock(mutex_);
  std::vector<Token> tokens;
  for (const auto& [key, token] : tokens_) tokens.push_back(*token);
  return tokens;
}

Result<SharedToken> TokenStore::for_call(const Author& who, const std::string& cell) {
  if (who.name.empty()) return SharedToken();
  const std::scoped_lock lock(mutex_);
  const auto found = tokens_.find({who, cell});
  const SharedToken token = found == tokens_.end() ? nullptr : found->second;
  if (token && token->is_live(clock_.now())) return token;
  const char* state = "is missing";
  if (token) state = clock_.now() < token->expires ? "was refused" : "has expired";
  return Error{remote_error::kNoToken, fmt::format("the token of {} for {} {}; run afs login",
                                                   escape(who.name), cell, state)};
}

SharedToken TokenStore::any(const std::string& cell) {
  const std::scoped_lock lock(mutex_);
  for (const auto& [key, token] : tokens_) {
    if (token->cell == cell && token->is_live(clock_.now())) return token;
  }
  return nullptr;
}

void TokenStore::mark_refused(const SharedToken& token) {
  const std::scoped_lock lock(mutex_);
  const auto found = tokens_.find({token->author, token->cell});
  if (found == tokens_.end() || found->second != token) return;
  Token refused = *token;
  refused.refused = true;
  found->second = std::make_shared<const Token>(std::move(refused));
}

}  // namespace roamfs
