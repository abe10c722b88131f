#include "tests/sim/counter.h"

#include <fmt/core.h>

#include <algorithm>

#include "tests/sim/violation.h"
#include "venusd/core/connectivity.h"

namespace roamfs::sim {
namespace {

constexpr const char* kCounterPath = "counter";
constexpr const char* kLockFilePath = "counter.lock";
// A lock whose release was lost stays on the server for minutes.
constexpr int kLockAttempts = 12;

std::string counter_text(std::uint64_t value) { return fmt::format("count {:04}.", value); }

class Raise {
 public:
  Raise(Stage& stage, const Step& step)
      : stage_(stage),
        step_(step),
        counter_(stage.counter),
        traveller_(stage.traveller(step.actor)),
        process_(stage.process(step, stage.user_of(step))) {}

  void run() {
    const bool has_lock_file = stage_.history.has_lock_file;
    auto locked = open(has_lock_file ? kLockFilePath : kCounterPath);
    if (!locked) return;
    // The front ends keep a machine's programs from holding one lock together.
    bool& is_taken = counter_.locked_locally.at(step_.actor);
    stage_.scheduler.wait_until("a local lock", [&] { return !is_taken; });
    is_taken = true;
    const bool is_held = take_lock(*locked);
    if (is_held && !has_lock_file) add_one(*locked);
    if (auto file = is_held && has_lock_file ? open(kCounterPath) : std::nullopt) {
      add_one(*file);
      succeeded(enter([&] { return file->close(); }));
    }
    const std::string written = counter_text(counter_.value);
    // A program may unlock, or leave that to its close.
    const bool unlocks = step_.number % 2 == 0;
    succeeded(enter([&] { return unlocks ? locked->lock(LockLevel::kNone) : locked->close(); }));
    if (is_held) check_is_stored(written);
    is_taken = false;
    if (unlocks) succeeded(enter([&] { return locked->close(); }));
  }

 private:
  template <typename Call>
  std::invoke_result_t<Call> enter(const Call& call) {
    stage_.scheduler.yield();
    return traveller_.executor.enter(call);
  }

  bool is_exact() {
    counter_.is_disturbed |= stage_.faulted || !stage_.is_all_well(step_.actor);
    return !counter_.is_disturbed;
  }

  bool succeeded(const Result<>& result) {
    counter_.is_disturbed |= result.code() == ENOSPC && stage_.history.has_small_cache();
    if (is_exact() && !result) throw needless(result.error(), describe(step_) + ": ");
    return static_cast<bool>(result);
  }

  std::optional<model::OpenFile> open(const std::string& path) {
    auto file = enter([&] { return process_.open(path, {.read = true, .write = true}); });
    if (!succeeded(file.outcome())) return std::nullopt;
    return *std::move(file);
  }

  bool take_lock(model::OpenFile& file) {
    for (int attempt = 0; attempt < kLockAttempts; ++attempt) {
      const Result<> taken = enter([&] { return file.lock(LockLevel::kExclusive); });
      if (taken.code() != EAGAIN) return succeeded(taken);
      ++stage_.tally["lock found taken"];
      stage_.scheduler.pause();
    }
    if (is_exact() && !counter_.lock_may_be_kept)
      throw Violation("lock never granted", describe(step_));
    return false;
  }

  void add_one(model::OpenFile& file) {
    const auto found = enter([&] { return file.read(); });
    if (!succeeded(found.outcome())) return;
    if (is_exact() && *found != counter_text(counter_.value)) {
      throw Violation("lock without its data",
                      fmt::format("laptop{} got the lock and read {}, not {}", step_.actor,
                                  abridge(*found), abridge(counter_text(counter_.value))));
    }
    const std::string next = counter_text(++counter_.value);
    traveller_.writers[next].insert(traveller_.users.at(stage_.user_of(step_)));
    succeeded(enter([&] { return file.write(0, next); }));
  }

  void check_is_stored(const std::string& written) {
    if (!is_exact()) return;
    counter_.lock_may_be_kept |= !traveller_.laptop.log().empty();
    // The next holder may have raised it again by now.
    const auto stored = stage_.colleague.read(kCounterPath);
    if (!stored || *stored < written) {
      throw Violation("lock without its data",
                      fmt::format("laptop{} gave up the lock before the server had {}", step_.actor,
                                  abridge(written)));
    }
    const Mode mode = traveller_.laptop.core().connectivity().mode();
    ++stage_.tally[fmt::format("counter raised while {}", mode_name(mode))];
  }

  Stage& stage_;
  const Step& step_;
  Counter& counter_;
  Traveller& traveller_;
  model::Process process_;
};

bool counts(const History& history) {
  return std::ranges::count(history.steps, Action::kCount, &Step::action) > 0;
}

}  // namespace

void set_up_counter(Stage& stage) {
  if (!counts(stage.history)) return;
  // Replay stages the files of their owner, and stores in place those of others.
  model::Colleague owner(stage.server, stage.history.seed % 2 == 0 ? "alice" : "bob");
  if (!owner.write(kCounterPath, counter_text(0)) || !owner.write(kLockFilePath, ""))
    throw Violation("set-up", "cannot make the counter");
}

bool belongs_to_counter(const std::string& path) {
  return model::split_path(path).second.starts_with(kCounterPath);
}

void raise_counter(Stage& stage, const Step& step) {
  const Mode mode = stage.traveller(step.actor).laptop.core().connectivity().mode();
  const bool takes_server_locks = mode == Mode::kConnected || mode == Mode::kWriteBack;
  if (takes_server_locks && stage.is_all_well(step.actor)) Raise(stage, step).run();
}

void check_counter(Stage& stage, const View& server) {
  if (!counts(stage.history) || stage.counter.is_disturbed) return;
  const auto found = server.find(kCounterPath);
  const std::string stored = found == server.end() ? "" : found->second.bytes;
  if (stored == counter_text(stage.counter.value)) return;
  throw Violation("lock without its data", fmt::format("after {} steps the counter holds {}",
                                                       stage.counter.value, abridge(stored)));
}

}  // namespace roamfs::sim
