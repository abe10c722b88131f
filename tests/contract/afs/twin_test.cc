// The same random calls on the model and on the real server, which must answer alike.
#include <array>
#include <functional>
#include <sstream>
#include <vector>

#include "tests/contract/bench.h"
#include "tests/model/fake_clock.h"
#include "tests/model/model_remote.h"
#include "tests/model/random.h"
#include "tests/model/string_file.h"

namespace roamfs::contract {
namespace {

// What does not depend on the cell's numbers or its clock.
std::string outline(const Status& status) {
  std::ostringstream text;
  text << "kind " << static_cast<int>(status.kind) << " version " << status.version.counter
       << " mode " << std::oct << status.mode << std::dec << " links " << status.links << " rights "
       << status.rights << " promised " << (status.promise > Duration(0));
  if (status.kind != Kind::kDirectory) text << " size " << status.size;
  if (status.kind == Kind::kFile) text << " owned " << status.owned_by_caller;
  return text.str();
}
std::string outline(const Made& made) { return outline(made.status) + " in " + outline(made.dir); }
std::string outline(const Renamed& done) {
  return outline(done.from_dir) + " to " + outline(done.to_dir);
}
std::string outline(const Listing& listing) {
  return std::to_string(listing.entries.size()) + " entries";
}
std::string outline(std::monostate /*nothing*/) { return "done"; }

// Makes the calls that a seed gives, on one of the two.
class Twin {
 public:
  Twin(Remote& remote, const Fid& dir, std::uint64_t seed)
      : remote_(remote), random_(seed), dirs_{dir} {
    files_.push_back(must(remote.create(alice(), dir, "first", {0644})).fid);
  }

  // Returns the call and its answer.
  std::string next() {
    constexpr std::array kNames{"a", "b", "c"};
    const Author who = random_.one_in(3) ? bob() : alice();
    const Fid dir = random_.pick(dirs_);
    const Fid other = random_.pick(dirs_);
    const Fid file = random_.pick(files_);
    const std::string name = random_.pick(kNames);
    const std::string to = random_.pick(kNames);
    const AttrChange attrs{random_.pick(std::array{0644U, 0644U, 0444U, 0200U})};
    const auto rights = static_cast<Rights>(random_.next() & right::kAll);
    model::StringFile content(std::string(random_.below(9), 'x'));
    const StoreRange range = StoreRange::whole(content.bytes().size());
    const std::pair<const char*, std::function<std::string()>> calls[] = {
        {"create", [&] { return keep(remote_.create(who, dir, name, attrs), files_); }},
        {"make_dir", [&] { return keep(remote_.make_dir(who, dir, name, {0755}), dirs_); }},
        {"symlink", [&] { return tell(remote_.symlink(who, dir, name, "text", {0755})); }},
        {"link", [&] { return tell(remote_.link(who, dir, name, file)); }},
        {"remove", [&] { return tell(remote_.remove(who, dir, name)); }},
        {"remove_dir", [&] { return tell(remote_.remove_dir(who, dir, name)); }},
        {"rename", [&] { return tell(remote_.rename(who, dir, name, dir, to)); }},
        {"move", [&] { return tell(remote_.rename(who, dir, name, other, to)); }},
        {"store", [&] { return tell(remote_.store(who, file, content, range, {})); }},
        {"read", [&] { return tell(remote_.read(who, file, 0, 9, content)); }},
        {"status", [&] { return tell(remote_.status(who, file)); }},
        {"list", [&] { return tell(remote_.list(who, dir)); }},
        {"chmod", [&] { return tell(remote_.set_attributes(who, file, attrs)); }},
        {"chmod directory", [&] { return tell(remote_.set_attributes(who, dir, {0700})); }},
        {"set_acl",
         [&] {
           return tell(remote_.set_acl(
               who, dir, {{{"alice", right::kAll}, {"bob", rights | right::kLookup}}}));
         }},
    };
    const auto& [label, call] = random_.pick(calls);
    return who.name + ' ' + label + ' ' + name + ' ' + to + (dir == other ? " (same)" : "") + ": " +
           call();
  }

 private:
  template <typename T>
  static std::string tell(const Result<T>& result) {
    return result ? outline(*result) : Error{result.code()}.describe();
  }

  // Only the latest few are kept, since most of the older ones are gone.
  static std::string keep(const Result<Made>& made, std::vector<Fid>& fids) {
    if (made) fids.push_back(made->fid);
    if (fids.size() > 4) fids.erase(fids.begin() + 1);
    return tell(made);
  }

  Remote& remote_;
  model::Random random_;
  std::vector<Fid> dirs_;
  std::vector<Fid> files_;
};

TEST(random_calls_get_the_same_answers_from_the_model) {
  Bench bench;
  model::FakeClock clock;
  model::Server server(clock);
  model::ModelRemote remote(server);
  remote.set_enabled(true);
  must(remote.set_acl(alice(), server.root(), {{{"alice", right::kAll}}}));
  for (std::uint64_t seed = 1; seed <= 12; ++seed) {
    const std::string name = std::to_string(seed);
    Twin real(bench.remote, bench.subdir(name), seed);
    Twin modelled(remote, must(remote.make_dir(alice(), server.root(), name, {})).fid, seed);
    for (int call = 0; call < 150; ++call) expect_eq(modelled.next(), real.next());
  }
}

}  // namespace
}  // namespace roamfs::contract
