#include "venusd/core/connectivity.h"

#include <fmt/core.h>

#include <algorithm>

#include "venusd/cache/promises.h"
#include "venusd/fetch/fetcher.h"
#include "venusd/log/log.h"
#include "venusd/state/events.h"
#include "venusd/state/tasks.h"

namespace roamfs {
namespace {

constexpr const char* kModeNote = "mode";
constexpr Duration kFirstRetry = std::chrono::seconds(15);
constexpr Duration kLastRetry = std::chrono::minutes(5);
// A file that is saved again and again never ages, so now and then age does not count.
constexpr Duration kLongestWait = std::chrono::seconds(15);

bool sends(Mode mode) { return mode == Mode::kConnected || mode == Mode::kWriteBack; }

void announce_conflicts(Events& events, const replay::Summary& summary) {
  for (const std::string& key : summary.conflict_keys) {
    events.publish({.type = Event::Type::kConflict,
                    .subject = key,
                    .text = "A change met a conflict. Next: afs conflicts"});
  }
}

}  // namespace

Connectivity::Connectivity(const FetchContext& context, Fetcher& fetcher,
                           replay::Replayer& replayer, std::chrono::seconds write_back_age)
    : context_(context), fetcher_(fetcher), replayer_(replayer), write_back_age_(write_back_age) {}

Result<> Connectivity::start() {
  const auto name = context_.cache.with([](Transaction& txn) -> Result<std::string> {
    return txn.note(Shelf::kSettings, kModeNote).value_or(std::string(mode_name(Mode::kConnected)));
  });
  if (!name) return name.error();
  const std::lock_guard lock(choosing_);
  context_.modes.choose(Mode::kDisconnected);  // The safe reading of a name that is not known.
  for (const Mode mode : {Mode::kConnected, Mode::kWriteBack, Mode::kFetchOnly}) {
    if (*name == mode_name(mode)) context_.modes.choose(mode);
  }
  update_remote();
  send_soon();
  return {};
}

void Connectivity::stop() {
  {
    const std::lock_guard lock(mutex_);
    stopped_ = true;
  }
  interrupt_background();
}

void Connectivity::interrupt_background() {
  std::unique_lock lock(mutex_);
  interrupt_ = true;
  background_ended_.wait(lock, [&] { return !in_background_; });
}

Result<> Connectivity::choose(Mode mode) {
  const std::lock_guard lock(choosing_);
  const Mode before = this->mode();
  if (mode == before) return context_.cache.sync();
  auto saved = context_.cache.update([&](Transaction& txn) {
    txn.put_note(Shelf::kSettings, kModeNote, std::string(mode_name(mode)));
  });
  if (!saved) return saved;
  context_.modes.choose(mode);
  update_remote();
  if (before == Mode::kDisconnected || mode == Mode::kDisconnected) {
    context_.cache.promises().break_all();
    fetcher_.forget_mounts();
  }
  if (!sends(mode)) interrupt_background();
  context_.cache.revoke_all();
  context_.events.publish({.type = Event::Type::kMode,
                           .subject = std::string(mode_name(mode)),
                           .text = fmt::format("The mode is now {}.", mode_name(mode))});
  return context_.cache.sync();
}

void Connectivity::update_remote() {
  const bool enabled = mode() != Mode::kDisconnected || uplinks_ > 0;
  if (std::exchange(remote_enabled_, enabled) != enabled) context_.foreground.set_enabled(enabled);
}

Connectivity::Uplink Connectivity::uplink() {
  const std::lock_guard lock(choosing_);
  ++uplinks_;
  // Also if it is enabled: the user says that a server that was silent is worth another try.
  remote_enabled_ = true;
  context_.foreground.set_enabled(true);
  return {this, [this](void* /*self*/) {
            const std::lock_guard ending(choosing_);
            --uplinks_;
            update_remote();
          }};
}

Result<> Connectivity::disconnect(bool fetch_only) {
  return choose(fetch_only ? Mode::kFetchOnly : Mode::kDisconnected);
}

Result<replay::Summary> Connectivity::reconnect(bool write_back, const replay::Request& request) {
  if (request.dry_run) return sync(request);
  const Mode before = mode();
  const Uplink held = uplink();
  const Command command(*this);
  if (auto chosen = choose(write_back ? Mode::kWriteBack : Mode::kConnected); !chosen) {
    return chosen.error();
  }
  // The link may have been dead unnoticed, with breaks waiting for our next call.
  context_.cache.promises().break_all();
  context_.cache.revoke_all();
  auto summary = run(request);
  const bool was_stopped = request.stop != nullptr && *request.stop;
  if (summary && summary->records_left > 0 && was_stopped && sends(mode())) {
    if (auto chosen = choose(before); !chosen) return chosen.error();
  }
  return summary;
}

Result<replay::Summary> Connectivity::sync(const replay::Request& request) {
  const Uplink held = uplink();
  const Command command(*this);
  return run(request);
}

Connectivity::Command::Command(Connectivity& owner) : owner_(owner) {
  {
    const std::lock_guard lock(owner_.mutex_);
    ++owner_.commands_;
  }
  owner_.interrupt_background();
}

Connectivity::Command::~Command() {
  const std::lock_guard lock(owner_.mutex_);
  --owner_.commands_;
}

bool Connectivity::replaying() const {
  const std::lock_guard lock(mutex_);
  return commands_ > 0 || in_background_;
}

Result<replay::Summary> Connectivity::run(const replay::Request& request) {
  auto summary = replayer_.run(request);
  if (!summary || request.dry_run) return summary;
  if (auto synced = context_.cache.sync(); !synced) return synced.error();
  announce_conflicts(context_.events, *summary);
  if (summary->sent.records_done > 0) {
    context_.events.publish(
        {.type = Event::Type::kReplayFinished,
         .text = fmt::format("Changes sent: {}. Conflicts: {}. Still pending: {}.",
                             summary->sent.records_done, summary->conflict_keys.size(),
                             summary->records_left)});
  }
  return summary;
}

void Connectivity::send_soon() {
  const std::lock_guard lock(mutex_);
  due_ = Duration::zero();
  retry_after_ = kFirstRetry;
}

void Connectivity::try_to_send(ObjectId object) { run_for_program({.under = object}); }
void Connectivity::try_to_send_all(Uid author) { run_for_program({.author = author}); }

void Connectivity::run_for_program(const replay::Request& request) {
  if (!sends(mode())) return;
  if (auto summary = replayer_.run(request)) announce_conflicts(context_.events, *summary);
}

void Connectivity::tick() {
  // Replay changes no server without a durable intent.
  if (!sends(mode()) || context_.cache.disk_failure()) return;
  bool has_records = false;
  bool has_work = false;
  const Timestamp aged = context_.clock.now() - write_back_age_;
  bool has_aged = false;
  (void)context_.cache.update([&](Transaction& txn) {
    has_records = !txn.log().empty();
    has_work = has_records || replay::has_chores(txn);
    has_aged = !has_records || txn.log().first().time <= aged;
  });
  const Duration now = context_.clock.uptime();
  std::unique_lock lock(mutex_);
  if (stopped_ || in_background_ || commands_ > 0) return;
  if (!has_records) owed_since_.reset();
  if (!has_work) return due_.reset();
  if (!due_) due_ = now + std::max(retry_after_, kFirstRetry);
  if (*due_ > now) return;
  if (!owed_since_) owed_since_ = now;
  const bool everything = mode() == Mode::kConnected || now - *owed_since_ >= kLongestWait;
  if (!everything && !has_aged) return;
  if (everything) owed_since_.reset();
  // What is still too young is sent by a later run.
  if (everything) due_.reset();
  in_background_ = true;
  interrupt_ = false;
  lock.unlock();
  context_.tasks.post([this, everything] { run_in_background(everything); });
}

void Connectivity::run_in_background(bool everything) {
  replay::Request request{.stop = &interrupt_, .via = &context_.background};
  if (!everything) request.logged_by = context_.clock.now() - write_back_age_;
  const auto summary = sends(mode()) ? run(request) : replay::Summary{};
  if (!summary) {
    context_.events.publish({.type = Event::Type::kFault, .text = summary.error().describe()});
  }
  const std::lock_guard lock(mutex_);
  const bool is_stuck = !summary || (summary->records_left > 0 && summary->sent.records_done == 0);
  if (interrupt_) {
    due_ = Duration::zero();
  } else if (is_stuck && everything) {
    retry_after_ = std::min(retry_after_ * 2, kLastRetry);
  } else if (is_stuck && owed_since_) {
    due_ = *owed_since_ + kLongestWait;
  }
  in_background_ = false;
  background_ended_.notify_all();
}

}  // namespace roamfs
