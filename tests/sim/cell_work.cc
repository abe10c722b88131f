#include "tests/sim/cell_work.h"

#include <algorithm>

namespace roamfs::sim {

void work_on_cell(Stage& stage, const Step& step) {
  model::Server& server = stage.server;
  const std::string volume =
      step.path == kMountPoint ? Stage::kSecondVolume : model::Server::kRootVolume;
  switch (step.action) {
    case Action::kFillQuota:
      stage.quota_full = stage.quota_was_full = true;
      stage.is_calm = false;
      return server.set_quota(volume, server.backup(volume).used_bytes());
    case Action::kMakeBusy:
      stage.volume_busy = true;
      stage.is_calm = false;
      return server.set_busy(volume, true);
    case Action::kClearObstacles:
      stage.quota_full = stage.volume_busy = false;
      for (const char* each : {Stage::kSecondVolume, model::Server::kRootVolume}) {
        server.set_quota(each, 0);
        server.set_busy(each, false);
      }
      return;
    case Action::kRestartServer:
      return server.restart();
    case Action::kBackUp:
      // A backup that caught a replay halfway would bring its staging names back.
      if (std::ranges::none_of(view_of(server),
                               [](const auto& each) { return is_staged(each.first); })) {
        stage.backup = server.backup();
      }
      return;
    case Action::kRestore:
      stage.was_restored = stage.counter.is_disturbed = true;
      return server.restore(stage.backup);
    default:
      stage.rights_withdrawn |=
          stage.colleague
              .set_acl(step.path,
                       {{{"bob", right::kAll}, {"system:authuser", right::kRead | right::kLookup}}})
              .code() == 0;
  }
}

}  // namespace roamfs::sim
