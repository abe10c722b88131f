// A laptop with a Hoard, and a small tree on the server.
#pragma once

#include <map>
#include <string>

#include "tests/model/laptop/laptop.h"
#include "tests/support/test.h"
#include "venusd/cache/cache.h"
#include "venusd/hoard/hoard.h"

namespace roamfs::test {

inline constexpr const char* kProjectTree = "p/a=one p/s=-> a p/sub=<dir> p/sub/b=two";

inline std::string at_home(const std::string& path) { return ".example.test/" + path; }

struct Traveller : model::World {
  explicit Traveller(std::uint64_t cache_bytes = 1 << 30)
      : World({.core = {.cache_bytes = cache_bytes, .reserve_bytes = 0}}) {
    must(colleague.mkdir("p"));
    must(colleague.mkdir("p/sub"));
    must(colleague.write("p/a", "one"));
    must(colleague.write("p/sub/b", "two"));
    must(colleague.symlink("p/s", "a"));
    laptop.remote().after_call = [this](const model::Call& call) { ++calls[call.rpc]; };
    start_hoard();
    hoard->tick();
  }

  void start_hoard() { hoard = must(Hoard::start(laptop.core(), clock, executor, options)); }
  void restart() {
    hoard.reset();
    must(laptop.cut_power());
    start_hoard();
  }

  Result<Coverage> keep(const std::string& path, std::int32_t priority = kPinned) {
    return hoard->add(laptop.caller(), {{at_home(path), priority}});
  }
  Readiness ready(const std::string& path = "", bool ask_servers = true) {
    return must(hoard->ready(laptop.caller(), path.empty() ? "" : at_home(path), ask_servers));
  }
  // Whether its bytes are in the cache. It is no use of the file.
  bool holds(const std::string& path) {
    const ObjectId id = laptop.id(path);
    return must(laptop.core().cache().with([&](Transaction& txn) -> Result<bool> {
      return txn.find(id) != nullptr && txn.find(id)->content.whole();
    }));
  }
  // Makes "<dir>/f0" and so on.
  void fill(const std::string& dir, int files, std::size_t bytes) {
    must(colleague.mkdir(dir));
    for (int index = 0; index < files; ++index) {
      must(colleague.write(dir + "/f" + std::to_string(index), std::string(bytes, 'x')));
    }
  }
  std::string offline_tree(const std::string& path) {
    must(laptop.disconnect());
    return model::to_text(laptop.tree(path));
  }

  model::InlineExecutor executor;
  HoardOptions options;
  std::map<std::string_view, int> calls;
  std::unique_ptr<Hoard> hoard;
};

}  // namespace roamfs::test
