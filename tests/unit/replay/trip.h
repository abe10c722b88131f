// A laptop that has cached some files and left, for tests that bring it back.
#pragma once

#include <string>
#include <vector>

#include "replay/report.h"
#include "tests/model/laptop/laptop.h"
#include "tests/support/test.h"

namespace roamfs::test {

class Trip : public model::World {
 public:
  // Alice makes `files`, which is as model::to_text prints it, and disconnects.
  explicit Trip(const std::string& files, model::LaptopOptions options = {});

  void transact(const std::function<void(Ledger&)>& work);
  std::string on_server();
  // "create a, rename a b", with the last name of each path.
  std::string log();
  std::vector<report::Conflict> conflicts();
  // "BOTH_CHANGED a a.ren, NOT_REMOVED b", with paths from the cell's root.
  std::string reports();

  // Reconnects. The log must empty, and the laptop must then show what the server has.
  void expect_return(const std::string& files, const std::string& expected_reports = "",
                     const Where& where = {});
  // Runs `act` once, just before the first call of this kind.
  void before(const std::string& rpc, std::function<void()> act);
};

}  // namespace roamfs::test
