// Serves OpenAFS's own tools from the core and the AFS back end.
#pragma once

#include "venusd/pioctl/pioctl.h"

namespace roamfs {

class AfsRemote;
class Core;
class Logins;

class StockTools final : public PioctlHandler {
 public:
  // All must outlive it.
  StockTools(Core& core, AfsRemote& remote, Logins& logins)
      : core_(core), remote_(remote), logins_(logins) {}

  // EOPNOTSUPP for a call that is not served.
  Result<std::string> call(const PioctlRequest& request) override;

 private:
  Core& core_;
  AfsRemote& remote_;
  Logins& logins_;
};

}  // namespace roamfs
