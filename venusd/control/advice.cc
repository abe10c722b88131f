#include "venusd/control/advice.h"

#include <fmt/core.h>

#include <algorithm>

#include "roamfs/shell_word.h"

namespace roamfs::control {

std::vector<std::string> next_steps(const Status& status) {
  const bool offline = status.mode() == MODE_DISCONNECTED;
  const bool holding = offline || status.mode() == MODE_FETCH_ONLY;
  const bool silence =
      !status.link_up() || std::ranges::any_of(status.servers(), [](const auto& server) {
        return server.file_server() && !server.up();
      });

  std::vector<std::string> steps;
  if (status.tokens().empty() && !offline) steps.emplace_back("kinit && afs login, to get a token");
  for (const TokenInfo& token : status.tokens()) {
    if (token.state() == TokenInfo::STATE_VALID) continue;
    steps.push_back(fmt::format("kinit && afs login {}, {}", shell_word(token.cell()),
                                offline ? "before you reconnect" : "to get a new token"));
  }
  if (status.conflicts() > 0) steps.emplace_back("afs conflicts, to see what needs settling");
  if (status.stale_reads() > 0) steps.emplace_back("afs stale, to see what was out of date");
  if (holding) {
    steps.emplace_back(status.pending().changes() > 0
                           ? "afs reconnect, to send your changes and go online"
                           : "afs reconnect, to go online");
  } else if (silence) {
    steps.emplace_back("keep working: changes are sent when the server answers again");
  } else if (status.pending().held() > 0) {
    steps.emplace_back("afs sync, once you have mended what holds your changes back");
  }
  return steps;
}

}  // namespace roamfs::control
