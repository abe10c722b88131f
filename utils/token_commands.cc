#include "utils/commands.h"
#include "utils/connection.h"
#include "utils/kerberos.h"
#include "utils/reports.h"
#include "utils/terminal.h"

namespace roamfs::cli {

Result<Exit> run_login(const Arguments& arguments) {
  control::Request request;
  request.mutable_cell()->set_cell(arguments.operand(0).value_or(""));
  const auto named = ask(arguments, request);
  if (!named) return named.error();
  auto ticket = afs_ticket(named->cell().name(), arguments.value("--realm").value_or(""));
  if (!ticket) return ticket.error();

  *request.mutable_login() = *std::move(ticket);
  const auto reply = ask(arguments, request);
  if (!reply) return reply.error();
  if (printed_as_json(arguments, reply->tokens())) return Exit::kDone;
  for (const auto& token : reply->tokens().tokens()) say("Logged in as {}.", describe_token(token));
  return Exit::kDone;
}

Result<Exit> run_logout(const Arguments& arguments) {
  control::Request request;
  request.mutable_logout()->set_cell(arguments.operand(0).value_or(""));
  const auto reply = ask(arguments, request);
  if (!reply) return reply.error();
  if (printed_as_json(arguments, reply->tokens())) return Exit::kDone;
  for (const auto& token : reply->tokens().tokens()) say("Logged out of {}.", escape(token.cell()));
  if (reply->tokens().tokens().empty()) say("You were not logged in.");

  request.mutable_status();
  if (const auto after = ask(arguments, request);
      after && after->status().pending().changes() > 0) {
    say("Your pending work ({}) is kept. It needs your token to be sent.",
        count_of(after->status().pending().changes(), "change"));
  }
  return Exit::kDone;
}

Result<Exit> run_tokens(const Arguments& arguments) {
  control::Request request;
  request.mutable_tokens();
  const auto reply = ask(arguments, request);
  if (!reply) return reply.error();
  if (printed_as_json(arguments, reply->tokens())) return Exit::kDone;
  bool wanting = reply->tokens().tokens().empty();
  if (wanting) say("You have no tokens.");
  for (const control::TokenInfo& token : reply->tokens().tokens()) {
    say("{}", describe_token(token));
    wanting = wanting || token.state() != control::TokenInfo::STATE_VALID;
  }
  if (wanting) print_next("kinit && afs login");
  return Exit::kDone;
}

}  // namespace roamfs::cli
