// Programs, replay and the clock on threads of their own, while calls are lost. Best under TSan.
#include <atomic>
#include <thread>
#include <vector>

#include "tests/model/random.h"
#include "tests/unit/core/support.h"
#include "venusd/os/thread_pool.h"

namespace roamfs::model {
namespace {

constexpr int kPrograms = 3;
constexpr int kCallsEach = 300;

// Works on names of its own in the shared directory `d`, and knows what each must hold.
Tree work(Laptop& laptop, int program, std::uint64_t seed) {
  Process process = laptop.as(Laptop::kUid);
  Random random(seed * kPrograms + program);
  Tree files;
  const auto some_name = [&] {
    return "d/" + std::to_string(program) + static_cast<char>('a' + random.below(3));
  };
  for (int call = 0; call < kCallsEach; ++call) {
    const std::string name = some_name();
    const std::string bytes = name + '#' + std::to_string(call);
    const std::uint64_t kind = files.contains(name) ? random.below(5) : 0;
    if (kind == 0) {
      must(process.write(name, files[name] = bytes));
    } else if (kind == 1) {
      must(process.append(name, bytes));
      files[name] += bytes;
    } else if (kind == 2) {
      must(process.remove(name));
      files.erase(name);
    } else if (const std::string to = some_name(); kind == 3 && to != name) {
      must(process.rename(name, to));
      files[to] = files.extract(name).mapped();
    } else {
      expect_eq(must(process.read(name)), files[name]);
    }
  }
  return files;
}

void race(std::uint64_t seed, bool loses_calls) {
  ThreadPool pool;
  Warm w({.executor = &pool});
  std::atomic<bool> done = false;
  std::atomic<std::uint64_t> calls = 0;
  w.laptop.remote().before_call = [&](const Call& call) {
    if (!loses_calls || done || !call.changes || ++calls % 13 != 0) return Fault::kNone;
    constexpr Fault kFaults[] = {Fault::kLoseRequest, Fault::kLoseReply, Fault::kCutStore};
    return kFaults[calls % 3];
  };
  std::thread user([&] {
    for (Random random(seed); !done;) {
      const std::uint64_t choice = random.below(4);
      if (choice < 2) must(w.laptop.disconnect(choice == 0));
      if (choice >= 2) must(w.laptop.reconnect(choice == 2));
      must(w.laptop.wait(seconds(2)));
    }
  });
  std::vector<Tree> made(kPrograms);
  pool.for_each(kPrograms, kPrograms, [&](std::size_t n) { made[n] = work(w.laptop, n, seed); });
  done = true;
  user.join();

  w.reconnect_cleanly();
  Tree expected{{"a", "one"}, {"d", kDirectoryMark}, {"d/b", "two"}};
  for (Tree& files : made) expected.merge(files);
  expect_eq(w.theirs(), to_text(expected));
  expect_eq(w.ours(), to_text(expected));
  pool.drain();
}

}  // namespace

TEST(programs_see_their_own_work_while_the_mode_changes) {
  for (std::uint64_t seed = 1; seed <= 3; ++seed) race(seed, false);
}

TEST(programs_see_their_own_work_while_calls_are_lost) {
  for (std::uint64_t seed = 1; seed <= 3; ++seed) race(seed, true);
}

}  // namespace roamfs::model
