// Logging in and out: keeps the back end's tokens and the core's users in step.
#pragma once

#include <cstdint>
#include <mutex>
#include <string>
#include <vector>

#include "venusd/afs/afs_remote.h"

namespace roamfs {

class Users;
struct Caller;
struct Identity;

// A service ticket for afs/<cell>, as libkrb5 hands it out.
struct KerberosTicket {
  std::string cell;       // A name or an alias. Empty: ThisCell.
  std::string principal;  // The client, such as "ann@EXAMPLE.ORG". Only a claim.
  std::string ticket;     // krb5_creds::ticket.
  std::string session_key;
  std::int32_t enctype = 0;
  Timestamp begins;
  Timestamp expires;
};

// Thread-safe. Logging in works offline too: the claimed name then counts for that uid alone.
class Logins {
 public:
  // Both must outlive it.
  Logins(AfsRemote& remote, Users& users) : remote_(remote), users_(users) {}

  Result<Token> login(const Caller& caller, const KerberosTicket& ticket);
  // For a ready-made token, as from aklog, which claims a name or an AFS id.
  Result<Token> login(const Caller& caller, Token token);
  // From all cells if `cell` is empty.
  Result<> logout(const Caller& caller, const std::string& cell);
  // The tokens that the caller's calls use, expired ones too, in the order of their cells.
  std::vector<Token> tokens(const Caller& caller);

 private:
  Result<Token> recall(const Caller& caller, Token token);
  Result<> drop_if_unused(const Identity& former);

  AfsRemote& remote_;
  Users& users_;
  std::mutex mutex_;  // Makes each change to the two of them one step.
};

}  // namespace roamfs
