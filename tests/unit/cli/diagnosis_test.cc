#include "utils/diagnosis.h"

#include <functional>

#include "tests/support/test.h"
#include "utils/json.h"

namespace roamfs::test {
namespace {

using cli::Symptoms;
using control::Examination;

Symptoms healthy() {
  Examination seen;
  seen.set_this_cell("example.org");
  seen.set_clock(1000);
  seen.set_disk_free(std::uint64_t{20} << 30);
  control::Status& status = *seen.mutable_status();
  status.set_mode(control::MODE_CONNECTED);
  status.set_frontend("kmod");
  status.set_link_up(true);
  status.mutable_cache()->set_size(std::uint64_t{10} << 30);
  status.add_tokens()->set_state(control::TokenInfo::STATE_VALID);
  control::ServerInfo& server = *status.add_servers();
  server.set_file_server(true);
  server.set_round_trip_ms(3);
  server.set_clock(1001);
  server.set_last_callback(900);
  return {seen, cli::KerberosIdentity{"ann@EXAMPLE.ORG", 2000}, true, 1000};
}

// Each check that is not ok, as "name:verdict ". A warning or a failure must have a cure.
std::string findings(const Symptoms& symptoms) {
  using Check = control::Diagnosis::Check;
  const control::Diagnosis diagnosis = cli::diagnose(symptoms);
  std::string text;
  for (const Check& check : diagnosis.checks()) {
    if (check.verdict() == Check::VERDICT_OK) continue;
    ck_assert(check.verdict() == Check::VERDICT_SKIPPED || !check.cure().empty());
    text += check.name() + ":" + cli::enum_word(Check::Verdict_Name(check.verdict())) + " ";
  }
  return text;
}

std::string findings_after(const std::function<void(Examination&, control::Status&)>& harm) {
  Symptoms symptoms = healthy();
  harm(*symptoms.daemon, *symptoms.daemon->mutable_status());
  return findings(symptoms);
}

TEST(each_fault_shows_in_its_own_check) {
  expect_eq(findings(healthy()), "");
  expect_eq(findings_after([](auto&, auto& status) { status.set_frontend("fuse"); }),
            "module:warning ");
  expect_eq(findings_after([](auto&, auto& status) { status.add_problems("x"); }),
            "daemon:warning ");
  expect_eq(findings_after([](auto& seen, auto&) { seen.clear_this_cell(); }), "config:failed ");
  expect_eq(findings_after([](auto& seen, auto&) { seen.add_config_problems("x"); }),
            "config:warning ");
  expect_eq(findings_after([](auto& seen, auto&) { seen.set_clock(800); }), "clock:warning ");
  expect_eq(findings_after([](auto& seen, auto&) { seen.set_clock(2000); }), "clock:failed ");
  expect_eq(findings_after([](auto&, auto& status) { status.clear_tokens(); }), "token:failed ");
  expect_eq(findings_after([](auto&, auto& status) { status.add_servers(); }), "servers:warning ");
  expect_eq(findings_after([](auto&, auto& status) { status.set_link_up(false); }),
            "servers:failed ");
  expect_eq(
      findings_after([](auto&, auto& status) { status.mutable_servers(0)->clear_last_callback(); }),
      "callbacks:failed ");
  expect_eq(findings_after([](auto& seen, auto&) { seen.set_disk_free(1 << 30); }),
            "disk:warning ");
  expect_eq(findings_after([](auto& seen, auto&) { seen.set_disk_free(1 << 20); }), "disk:failed ");
}

TEST(an_expired_ticket_is_only_a_warning_while_the_token_lasts) {
  Symptoms symptoms = healthy();
  symptoms.now = 2000;
  expect_eq(findings(symptoms), "ticket:warning ");
  symptoms.daemon->mutable_status()->mutable_tokens(0)->set_state(
      control::TokenInfo::STATE_EXPIRED);
  expect_eq(findings(symptoms), "ticket:failed token:failed ");
}

TEST(the_doctor_works_without_a_daemon) {
  Symptoms symptoms = healthy();
  symptoms.daemon = Error{ECONNREFUSED, "venusd is not running. Start it"};
  symptoms.module_loaded = false;
  expect_eq(findings(symptoms),
            "module:warning daemon:failed config:skipped clock:skipped token:skipped "
            "servers:skipped callbacks:skipped disk:skipped ");
}

}  // namespace
}  // namespace roamfs::test
