#include "tests/unit/replay/trip.h"

#include <array>
#include <sstream>

#include "venusd/cache/cache.h"

namespace roamfs::test {

Trip::Trip(const std::string& files, model::LaptopOptions options) : World(std::move(options)) {
  std::istringstream words(files);
  for (std::string word; words >> word;) {
    const std::string path = word.substr(0, word.find('='));
    const std::string content = word.substr(path.size() + 1);
    must(content == model::kDirectoryMark ? laptop.mkdir(path) : laptop.write(path, content));
  }
  must(laptop.tree());
  must(laptop.disconnect());
  clock.advance(std::chrono::hours(1));
}

void Trip::transact(const std::function<void(Ledger&)>& work) {
  must(static_cast<Journal&>(laptop.core().cache()).transact(work));
}

std::string Trip::on_server() {
  return model::to_text(model::Colleague(server, laptop.options().user).tree());
}

std::string Trip::log() {
  constexpr std::array kNames{"",       "create", "mkdir",  "symlink", "link",
                              "remove", "rmdir",  "rename", "store",   "setattr"};
  std::string text;
  for (const Record& record : laptop.log()) {
    text.append(text.empty() ? "" : ", ")
        .append(kNames.at(raw(record.op)))
        .append(" " + record.at.name);
    if (record.op == Op::kRename) text += " " + record.to.name;
  }
  return text;
}

std::vector<report::Conflict> Trip::conflicts() {
  std::vector<report::Conflict> found;
  transact([&](Ledger& ledger) { found = replay::conflicts(ledger); });
  return found;
}

std::string Trip::reports() {
  const auto shorten = [](const std::string& path) {
    return path.starts_with('/') ? path : path.substr(path.find('/') + 1);
  };
  std::string text;
  for (const report::Conflict& conflict : conflicts()) {
    text.append(text.empty() ? "" : ", ").append(report::Conflict::Kind_Name(conflict.kind()));
    text += " " + shorten(conflict.path());
    if (!conflict.ours_path().empty()) text += " " + shorten(conflict.ours_path());
  }
  return text;
}

void Trip::expect_return(const std::string& files, const std::string& expected_reports,
                         const Where& where) {
  must(laptop.reconnect(), where);
  expect_eq(log(), "", where);
  expect_eq(on_server(), files, where);
  expect_eq(reports(), expected_reports, where);
  expect_eq(model::to_text(laptop.tree()), files, where);
}

void Trip::before(const std::string& rpc, std::function<void()> act) {
  laptop.remote().before_call = [rpc, pending = std::move(act)](const model::Call& call) mutable {
    if (call.rpc == rpc && pending) std::exchange(pending, nullptr)();
    return model::Fault::kNone;
  };
}

}  // namespace roamfs::test
