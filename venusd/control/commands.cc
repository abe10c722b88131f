#include "venusd/control/commands.h"

#include "venusd/control/handlers.h"
#include "venusd/control/vouchers.h"

namespace roamfs::control {
namespace {

Result<> dispatch(const Call& call, Reply& reply) {
  switch (call.request().command_case()) {
    case Request::kCell:
      return serve_cell(call, *reply.mutable_cell());
    case Request::kLogin:
      return serve_login(call, *reply.mutable_tokens());
    case Request::kLogout:
      return serve_logout(call, *reply.mutable_tokens());
    case Request::kTokens:
      return serve_tokens(call, *reply.mutable_tokens());
    case Request::kDisconnect:
      return serve_disconnect(call, *reply.mutable_departure());
    case Request::kReconnect:
      return serve_reconnect(call, *reply.mutable_replay());
    case Request::kSync:
      return serve_sync(call, *reply.mutable_replay());
    case Request::kStatus:
      return serve_status(call, *reply.mutable_status());
    case Request::kWatch:
      return serve_watch(call);
    case Request::kExamine:
      return serve_examine(call, *reply.mutable_examination());
    case Request::kLog:
      return serve_log(call, *reply.mutable_records());
    case Request::kDiff:
      return serve_diff(call);
    case Request::kRevert:
      return serve_revert(call, *reply.mutable_changes());
    case Request::kExportWork:
      return serve_export(call, *reply.mutable_transfer());
    case Request::kImportWork:
      return serve_import(call, *reply.mutable_transfer());
    case Request::kConflicts:
      return serve_conflicts(call, *reply.mutable_conflicts());
    case Request::kInspect:
      return serve_inspect(call);
    case Request::kResolve:
      return serve_resolve(call, *reply.mutable_settlement());
    case Request::kStale:
      return serve_stale(call, *reply.mutable_stale());
    case Request::kResolvers:
      return serve_resolvers(call, *reply.mutable_resolvers());
    case Request::kHoardAdd:
      return serve_hoard_add(call, *reply.mutable_coverage());
    case Request::kHoardRemove:
      return serve_hoard_remove(call, *reply.mutable_hoard());
    case Request::kHoardRules:
      return serve_hoard_rules(call, *reply.mutable_hoard());
    case Request::kHoardExport:
      return serve_hoard_export(call);
    case Request::kHoardImport:
      return serve_hoard_import(call, *reply.mutable_coverage());
    case Request::kHoardWalk:
      return serve_hoard_walk(call, *reply.mutable_coverage());
    case Request::kHoardRecord:
      return serve_hoard_record(call, *reply.mutable_coverage());
    case Request::kReady:
      return serve_ready(call, *reply.mutable_readiness());
    case Request::kMisses:
      return serve_misses(call, *reply.mutable_misses());
    case Request::kCache:
      return serve_cache(call, *reply.mutable_cache());
    case Request::kAcl:
      return serve_acl(call, *reply.mutable_acl());
    case Request::kQuota:
      return serve_quota(call, *reply.mutable_quota());
    case Request::COMMAND_NOT_SET:
      break;
  }
  return Error{ENOSYS,
               "this venusd is too old for that command. After an upgrade, restart it: sudo "
               "systemctl restart roamfs"};
}

}  // namespace

Result<> serve_request(const Services& services, Session& session) {
  Caller caller{.uid = session.peer().uid, .pid = static_cast<std::uint32_t>(session.peer().pid)};
  if (services.vouchers != nullptr && !session.request().voucher().empty()) {
    const auto pag = services.vouchers->redeem(caller.uid, session.request().voucher());
    if (!pag) return pag.error();
    caller.pag = *pag;
  }
  Reply reply;
  if (auto served = dispatch({services, session, caller}, reply); !served) return served;
  return reply.body_case() == Reply::BODY_NOT_SET ? Result<>{} : session.send(reply);
}

}  // namespace roamfs::control
