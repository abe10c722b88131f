// The user's Kerberos credentials, read as that user. The daemon sees only the ticket for AFS.
#pragma once

#include <cstdint>
#include <string>

#include "roamfs/control.pb.h"
#include "roamfs/result.h"

namespace roamfs::cli {

struct KerberosIdentity {
  std::string principal;
  std::int64_t expires = 0;  // Of the ticket that lasts longest.
};

// Who the credential cache belongs to. Contacts no one.
Result<KerberosIdentity> kerberos_identity();

// A ticket for the cell's AFS service, from the credential cache or else from the KDC. With an
// empty `realm`, the user's own is tried and then the one that is named like the cell.
Result<control::LoginRequest> afs_ticket(const std::string& cell, const std::string& realm);

}  // namespace roamfs::cli
