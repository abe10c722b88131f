// Everyone's tokens, kept across a restart of the daemon.
#pragma once

#include <map>
#include <memory>
#include <mutex>
#include <string>
#include <utility>
#include <vector>

#include "roamfs/clock.h"
#include "venusd/afs/token.h"

namespace roamfs {

// A token never changes: a new one takes its place. Null stands for the anonymous user.
using SharedToken = std::shared_ptr<const Token>;

// EINVAL unless the ticket and the key have sizes that rxkad can use.
Result<> check_token_secrets(const Token& token);

// Thread-safe.
class TokenStore {
 public:
  // With no `folder`, nothing is saved. `clock` must outlive it.
  TokenStore(std::string folder, Clock& clock) : folder_(std::move(folder)), clock_(clock) {}

  // Makes the folder, or reads what is in it. A file that cannot be read is set aside.
  Result<> load();

  Result<> set(const Token& token);
  Result<> remove(const Author& who, const std::string& cell);
  std::vector<Token> all();

  // What to send for `who`. kNoToken, with the cause, if a named author has none that is live.
  Result<SharedToken> for_call(const Author& who, const std::string& cell);
  // Any live token for the cell, or null.
  SharedToken any(const std::string& cell);
  // Does nothing if `token` has been replaced since.
  void mark_refused(const SharedToken& token);

 private:
  using Tokens = std::map<std::pair<Author, std::string>, SharedToken>;

  std::string path() const { return folder_ + "/tokens"; }
  Result<> replace(Tokens tokens);  // With `mutex_` held.

  const std::string folder_;
  Clock& clock_;
  std::mutex mutex_;  // Guards `tokens_` and the file.
  Tokens tokens_;
};

}  // namespace roamfs
