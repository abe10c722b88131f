#include "venusd/traffic/traffic.h"

#include "venusd/traffic/gate.h"
#include "venusd/traffic/lane.h"

namespace roamfs {

struct Traffic::Parts {
  explicit Parts(Remote& servers)
      : foreground(servers, gate, Lane::Role::kForeground),
        background(servers, gate, Lane::Role::kBackground) {}

  Gate gate;
  Lane foreground;
  Lane background;
};

Traffic::Traffic(Remote& servers, const TrafficOptions& options)
    : parts_(std::make_unique<Parts>(servers)) {
  set_rate_limit(options.background_bytes_per_second);
}

Traffic::~Traffic() = default;

Remote& Traffic::foreground() { return parts_->foreground; }
Remote& Traffic::background() { return parts_->background; }
std::uint64_t Traffic::rate_limit() const { return parts_->gate.rate_limit(); }
void Traffic::set_rate_limit(std::uint64_t bytes_per_second) {
  parts_->gate.set_rate_limit(bytes_per_second);
}
void Traffic::hurry(const Fid& file) { parts_->gate.hurry(file); }
void Traffic::stop() { parts_->gate.stop(); }

}  // namespace roamfs
