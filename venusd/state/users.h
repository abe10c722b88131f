// Who each local user is in each cell.
#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <mutex>
#include <optional>
#include <string>
#include <tuple>
#include <vector>

#include "roamfs/ids.h"
#include "roamfs/result.h"
#include "venusd/state/caller.h"

namespace roamfs {

class Cache;

struct Identity {
  static constexpr std::uint32_t kAnonymousId = 32766;

  Author author;
  std::string cell;
  std::uint32_t cell_id = kAnonymousId;  // The owner of the files that this user makes.
  std::uint32_t gid = 0;                 // The local group that those files show.
  std::uint32_t pag = 0;
};

// Thread-safe, also inside a transaction unless noted. An identity outlasts its token and a reboot,
// so that the last known rights hold offline. Only signing out ends it.
class Users {
 public:
  // `on_sign_in` is called with no lock held.
  Users(Cache& cache, std::function<void()> on_sign_in);

  Result<> load(std::string boot_id);

  // Not inside a transaction. Call `sign_in` after each new token, also for the same name.
  Result<> sign_in(const Identity& identity);
  // An empty `cell` means every cell.
  Result<> sign_out(const Caller& caller, const std::string& cell);

  // Anonymous unless signed in. A caller in a PAG has only what was signed in there.
  Identity identity(const Caller& caller, const std::string& cell) const;
  std::vector<Identity> identities(const Caller& caller) const;
  std::vector<Identity> all() const;
  // The local user who is, or last was, `cell_id`.
  std::optional<Identity> by_cell_id(const std::string& cell, std::uint32_t cell_id) const;
  std::uint32_t cell_id(const Author& author, const std::string& cell) const;

 private:
  using Key = std::tuple<std::uint32_t, Uid, std::string>;  // PAG; uid if it is 0; cell.
  static Key key(Uid uid, std::uint32_t pag, const std::string& cell);
  Result<> change(const std::function<void()>& edit);

  Cache& cache_;
  const std::function<void()> on_sign_in_;
  std::string boot_id_;
  mutable std::mutex mutex_;
  std::map<Key, Identity> signed_in_;
  std::map<std::pair<std::string, std::uint32_t>, Identity> known_;  // By cell and id there.
};

}  // namespace roamfs
