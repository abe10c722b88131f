// The checks of `afs doctor`. Pure: doctor_command.cc gathers the symptoms.
#pragma once

#include <cstdint>

#include "roamfs/control.pb.h"
#include "roamfs/result.h"
#include "utils/kerberos.h"

namespace roamfs::cli {

struct Symptoms {
  Result<control::Examination> daemon;
  Result<KerberosIdentity> ticket;
  bool module_loaded = false;
  std::int64_t now = 0;
};

control::Diagnosis diagnose(const Symptoms& symptoms);

}  // namespace roamfs::cli
