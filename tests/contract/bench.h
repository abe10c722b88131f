// A site, an empty directory in it, and short ways to work there as alice.
#pragma once

#include <condition_variable>
#include <mutex>
#include <set>
#include <string>

#include "tests/contract/site.h"
#include "tests/support/test.h"

namespace roamfs::contract {

using test::expect_eq;
using test::must;

template <typename T>
void expect_error(const Result<T>& result, int code, const test::Where& where = {}) {
  if (result.code() == code) return;
  test::fail_at((result ? "success"
                        : result.error().describe() + " (" + std::to_string(result.code()) + ")") +
                    ", not " + Error{code}.describe(),
                where);
}

class Bench final : public RemoteObserver {
 public:
  // `request` picks the volume: see Site::administer. Alice alone has rights in `dir`.
  explicit Bench(const std::string& request = "share");
  ~Bench() override;

  Fid file(const std::string& name, const std::string& bytes = "") {
    return file_in(dir, name, bytes);
  }
  Fid file_in(const Fid& parent, const std::string& name, const std::string& bytes = "");
  Fid subdir(const std::string& name) { return must(remote.make_dir(alice(), dir, name, {})).fid; }
  Status status(const Fid& fid) { return must(remote.status(alice(), fid)); }
  std::uint64_t version(const Fid& fid) { return status(fid).version.counter; }
  std::string content(const Fid& fid);
  std::string names(const Fid& parent);  // Sorted, with spaces between.
  Result<Status> store(const Author& who, const Fid& fid, const std::string& bytes,
                       const AttrChange& attrs = {});
  // Alice keeps all rights.
  void give_bob(Rights rights, const Fid& parent);

  // Whether the promise was broken since the last time that this was asked.
  bool broke(const Fid& fid);
  void await_volume_break();

  void promise_broken(const Fid& fid) override;
  void volume_promises_broken(const VolumeId& volume) override;
  void reachability_changed(const VolumeId& /*volume*/, bool /*reachable*/) override {}

  std::unique_ptr<Site> site = open_site();
  Remote& remote = site->remote();
  VolumeInfo volume;
  Fid dir;

 private:
  std::mutex mutex_;
  std::condition_variable volume_broken_;
  std::set<Fid> broken_;  // File 0 stands for a whole volume.
};

}  // namespace roamfs::contract
