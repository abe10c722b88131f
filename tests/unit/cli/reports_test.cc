#include "utils/reports.h"

#include "tests/support/test.h"
#include "utils/json.h"
#include "utils/notifications.h"
#include "utils/progress_line.h"
#include "venusd/control/acl_text.h"
#include "venusd/control/advice.h"

namespace roamfs::test {
namespace {

TEST(json_has_every_field_and_escaped_names) {
  control::RecordList list;
  expect_eq(cli::to_json(list), R"({"records":[]})");
  control::LogRecord& record = *list.add_records();
  record.set_seq(std::uint64_t{1} << 40);
  record.set_op(control::LogRecord::OP_MKDIR);
  record.set_path("/afs/é\"\n\xff\\");
  expect_eq(cli::to_json(list),
            R"({"records":[{"seq":1099511627776,"op":"mkdir","path":"/afs/é\"\\x0a\\xff\\\\",)"
            R"("new_path":null,"bytes":0,"time":0,"uid":0,"author":"","in_doubt":false,)"
            R"("held":null}]})");
  expect_eq(cli::to_json(Error{ENOENT, "gone"}), R"({"error":{"code":"ENOENT","message":"gone"}})");
}

TEST(json_has_words_for_values_and_objects_for_maps) {
  control::Status status;
  status.set_mode(control::MODE_FETCH_ONLY);
  expect_contains(cli::to_json(status), R"("mode":"fetch-only")");
  expect_contains(cli::to_json(status), R"("rpc_calls":{})");
  status.set_mode(static_cast<control::Mode>(7));
  status.mutable_rpc_calls()->insert({{"Rename", 2}, {"Link", 1}});
  expect_contains(cli::to_json(status), R"("mode":"unknown")");
  expect_contains(cli::to_json(status), R"("rpc_calls":{"Link":1,"Rename":2})");
}

TEST(work_left_comes_before_conflicts_in_the_exit_status) {
  control::Replay replay;
  replay.mutable_left()->set_of_others(4);
  ck_assert(cli::exit_after(replay) == cli::Exit::kDone);
  replay.add_conflicts();
  ck_assert(cli::exit_after(replay) == cli::Exit::kConflicts);
  replay.mutable_left()->set_changes(1);
  ck_assert(cli::exit_after(replay) == cli::Exit::kFailed);
}

TEST(progress_shows_records_bytes_and_time_left) {
  control::Progress progress;
  progress.set_unit("changes");
  progress.set_items_done(10);
  progress.set_items_total(40);
  progress.set_bytes_done(1 << 20);
  progress.set_bytes_total(4 << 20);
  const std::chrono::seconds elapsed(5);
  expect_eq(cli::describe_progress(progress, elapsed, 79),
            "[#####---------------] 10/40 changes, 1.0 MiB/4.0 MiB, 15 s left");
  expect_eq(cli::describe_progress(progress, elapsed, 13), "10/40 changes");
}

TEST(a_burst_of_conflicts_gives_few_notifications) {
  cli::Notifications notifications;
  control::Event event;
  event.set_type(control::Event::EVENT_CONFLICT);
  event.set_text("<b>a&b\\x01");
  std::vector<std::string> bodies;
  for (const int time : {1000, 1000, 1000, 1001, 1002, 1059, 1060}) {
    event.set_time(time);
    if (const auto command = notifications.command_for(event)) bodies.push_back(command->back());
  }
  ck_assert_uint_eq(bodies.size(), 5);
  expect_eq(bodies[0], R"(&lt;b&gt;a&amp;b\\x01)");
  expect_eq(bodies[3], "Next: afs conflicts");
  event.set_type(control::Event::EVENT_REPLAY_FINISHED);
  ck_assert(!notifications.command_for(event));
  event.set_type(control::Event::EVENT_TOKEN_NEEDED);
  ck_assert(notifications.command_for(event) && !notifications.command_for(event));
}

TEST(status_says_what_to_do_next) {
  control::Status status;
  status.set_mode(control::MODE_CONNECTED);
  status.set_link_up(true);
  expect_contains(control::next_steps(status).at(0), "afs login");
  control::TokenInfo& token = *status.add_tokens();
  token.set_cell("example.org");
  token.set_state(control::TokenInfo::STATE_VALID);
  ck_assert(control::next_steps(status).empty());
  status.mutable_pending()->set_held(1);
  expect_contains(control::next_steps(status).at(0), "afs sync");
  status.add_servers()->set_file_server(true);
  expect_contains(control::next_steps(status).at(0), "when the server answers");
  status.set_mode(control::MODE_DISCONNECTED);
  token.set_state(control::TokenInfo::STATE_EXPIRED);
  expect_eq(control::next_steps(status).at(0),
            "kinit && afs login example.org, before you reconnect");
  expect_contains(control::next_steps(status).at(1), "afs reconnect");
}

TEST(rights_are_letters_or_words) {
  const auto normal = [](const char* text) {
    return control::format_rights(must(control::parse_rights(text)));
  };
  expect_eq(normal("read"), "rl");
  expect_eq(normal("write"), "rlidwk");
  expect_eq(normal("all"), "rlidwka");
  expect_eq(normal("none"), "");
  expect_eq(normal("Halr"), "rlaH");
  ck_assert_uint_eq(must(control::parse_rights("wA")), 0x01000002);
  ck_assert_int_eq(control::parse_rights("rwx").code(), EINVAL);
}

TEST(an_acl_edit_touches_only_its_entries) {
  const Acl old{.granted = {{"ann", 127}, {"bob", 9}}, .denied = {{"eve", 1}}};
  control::AclRequest request;
  control::AccessEntry& entry = *request.add_entries();
  entry.set_name("Bob");
  entry.set_rights("none");
  Acl acl = must(control::edit_acl(old, request));
  ck_assert(acl.granted.size() == 1 && acl.granted[0].name == "ann" && acl.denied.size() == 1);
  entry.set_rights("w");
  request.set_negative(true);
  request.set_clear(true);
  acl = must(control::edit_acl(old, request));
  ck_assert(acl.granted.empty() && acl.denied.size() == 1 && acl.denied[0].name == "bob");
  entry.set_name("bob 1\neve");
  ck_assert_int_eq(control::edit_acl(old, request).code(), EINVAL);
}

}  // namespace
}  // namespace roamfs::test
