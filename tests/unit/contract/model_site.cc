// The contract tests' cell, as a model.
#include "tests/contract/site.h"
#include "tests/model/colleague.h"
#include "tests/model/fake_clock.h"

namespace roamfs::contract {
namespace {

class ModelSite final : public Site {
 public:
  ModelSite() { remote_.set_enabled(true); }

  Remote& remote() override { return remote_; }
  std::string cell() override { return model::Server::kCell; }
  void elsewhere(Deed deed, const Fid& fid) override { deed(other_.remote(), fid); }

  std::string administer(const std::string& request) override {
    if (request == "share" || request == "create") server_.create_volume(kVolume);
    if (request == "limit") server_.set_quota(kVolume, 100 << 10);
    if (request == "release") server_.release(kVolume);
    if (request == "back-up") backup_ = server_.backup(kVolume);
    if (request == "restore") server_.restore(backup_);
    if (request == "remove") server_.delete_volume(kVolume);
    return kVolume;
  }

 private:
  static constexpr const char* kVolume = "contract";

  model::FakeClock clock_;
  model::Server server_{clock_};
  model::ModelRemote remote_{server_};
  model::Colleague other_{server_};
  model::Volume backup_;
};

}  // namespace

std::unique_ptr<Site> open_site() { return std::make_unique<ModelSite>(); }

}  // namespace roamfs::contract
