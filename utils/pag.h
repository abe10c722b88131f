// A process in a PAG has that PAG's tokens, and not its uid's.
#pragma once

#include <string>

namespace roamfs::cli {

// What proves the PAG to venusd, for one request. Empty outside a PAG, and when no daemon serves
// the module.
std::string pag_voucher();

}  // namespace roamfs::cli
