#include "tests/model/laptop/laptop.h"

#include <stdexcept>

#include "venusd/cache/cache.h"
#include "venusd/core/connectivity.h"
#include "venusd/state/users.h"

namespace roamfs::model {

Laptop::Laptop(Server& server, FakeClock& clock, LaptopOptions options)
    : Process(kernel_, {.uid = kUid, .pid = 1}),
      server_(server),
      clock_(clock),
      options_(std::move(options)),
      disk_(clock),
      remote_(server),
      executor_(options_.seed) {
  auto ready = start();
  if (ready) ready = sign_in(kUid, options_.user);
  if (!ready) throw std::runtime_error("the laptop does not start: " + ready.error().describe());
}

Laptop::~Laptop() { stop(); }

Result<> Laptop::sign_in(Uid uid, const std::string& name) {
  return core_->users().sign_in({{uid, name}, Server::kCell, server_.user_id(name), raw(uid)});
}

Result<> Laptop::disconnect(bool fetch_only) {
  return core_->connectivity().disconnect(fetch_only);
}

Result<replay::Summary> Laptop::reconnect(bool write_back) {
  return core_->connectivity().reconnect(write_back, {});
}

Result<replay::Summary> Laptop::sync() { return core_->connectivity().sync({}); }

Result<> Laptop::wait(std::chrono::seconds time) {
  for (; time.count() > 0; --time) {
    clock_.advance(std::chrono::seconds(1));
    if (auto ticked = core_->tick(); !ticked) return ticked;
  }
  return {};
}

std::vector<Record> Laptop::log() {
  std::vector<Record> records;
  const auto read = core_->cache().transact([&](Ledger& ledger) {
    for (const Seq seq : ledger.pending()) records.push_back(*ledger.record(seq));
  });
  if (!read) throw std::runtime_error("the log cannot be read: " + read.error().describe());
  return records;
}

void Laptop::halt() {
  disk_.halt();
  remote_.halt();
}

void Laptop::stop() {
  halt();
  kernel_.detach();
  core_.reset();
  remote_.restart();
  disk_.resume();
}

Result<> Laptop::start() {
  Executor& executor = options_.executor != nullptr ? *options_.executor : executor_;
  auto opened = Core::open({disk_, clock_, executor, remote_, orphanage_}, options_.core);
  if (!opened) return opened.error();
  core_ = *std::move(opened);
  kernel_.attach(core_->vnodes());
  return {};
}

Result<> Laptop::restart() {
  core_->vnodes().detach();
  if (auto closed = core_->close(); !closed) return closed;
  return kill();
}

Result<> Laptop::kill() {
  stop();
  return start();
}

Result<> Laptop::cut_power() {
  stop();
  kernel_.reboot();
  disk_.cut_power();
  return start();
}

Result<> Laptop::cut_power(Random& random) {
  stop();
  kernel_.reboot();
  disk_.cut_power(random);
  return start();
}

}  // namespace roamfs::model
