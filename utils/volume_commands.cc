#include "roamfs/size.h"
#include "utils/commands.h"
#include "utils/connection.h"
#include "utils/reports.h"
#include "utils/terminal.h"

namespace roamfs::cli {
namespace {

constexpr double kNearlyFull = 0.9;

Result<Exit> ask_about_acl(const Arguments& arguments, const control::AclRequest& change) {
  control::Request request;
  *request.mutable_acl() = change;
  const auto reply = ask(arguments, request, arguments.operand(0).value_or("."));
  if (!reply) return reply.error();
  const control::AccessList& acl = reply->acl();
  if (printed_as_json(arguments, acl)) return Exit::kDone;
  say("Access list of {}:", escape(acl.path()));
  for (const auto& entry : acl.granted()) say("  {:<24} {}", escape(entry.name()), entry.rights());
  if (!acl.denied().empty()) say("Denied:");
  for (const auto& entry : acl.denied()) say("  {:<24} {}", escape(entry.name()), entry.rights());
  return Exit::kDone;
}

}  // namespace

Result<Exit> run_acl_get(const Arguments& arguments) { return ask_about_acl(arguments, {}); }

Result<Exit> run_acl_set(const Arguments& arguments) {
  const std::vector<std::string>& words = arguments.operands;
  if (words.size() % 2 == 0) {
    return Error{kUsageError, fmt::format("'{}' has no rights after it. See: afs acl set --help",
                                          escape(words.back()))};
  }
  control::AclRequest change;
  change.set_negative(arguments.has("--negative"));
  change.set_clear(arguments.has("--clear"));
  for (std::size_t i = 1; i < words.size(); i += 2) {
    control::AccessEntry& entry = *change.add_entries();
    entry.set_name(words[i]);
    entry.set_rights(escape(words[i + 1]));
  }
  return ask_about_acl(arguments, change);
}

Result<Exit> run_quota(const Arguments& arguments) {
  control::Request request;
  request.mutable_quota();
  const auto reply = ask(arguments, request, arguments.operand(0).value_or("."));
  if (!reply) return reply.error();
  const control::Quota& quota = reply->quota();
  if (printed_as_json(arguments, quota)) return Exit::kDone;
  std::string use = format_size(quota.used()) + " used, with no quota";
  if (quota.has_quota()) {
    const double share = static_cast<double>(quota.used()) / static_cast<double>(quota.quota());
    use = fmt::format("{} of {} used ({:.0f} %)", format_size(quota.used()),
                      format_size(quota.quota()), 100 * share);
    if (share >= kNearlyFull) use = paint(Colour::kRed, use);
  }
  say("Volume {}: {}. Its partition has {} free.", escape(quota.volume()), use,
      format_size(quota.partition_free()));
  return Exit::kDone;
}

}  // namespace roamfs::cli
