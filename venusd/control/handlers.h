// One function for each command. It fills in the report, which is sent if it succeeds.
#pragma once

#include "roamfs/control.pb.h"
#include "roamfs/result.h"
#include "venusd/control/call.h"

namespace roamfs::control {

// token_handlers.cc
Result<> serve_cell(const Call& call, Cell& report);
Result<> serve_login(const Call& call, TokenList& report);
Result<> serve_logout(const Call& call, TokenList& report);
Result<> serve_tokens(const Call& call, TokenList& report);

// mode_handlers.cc
Result<> serve_disconnect(const Call& call, Departure& report);
Result<> serve_reconnect(const Call& call, Replay& report);
Result<> serve_sync(const Call& call, Replay& report);

// status_handlers.cc
Result<> serve_status(const Call& call, Status& report);
Result<> serve_examine(const Call& call, Examination& report);
Result<> serve_cache(const Call& call, CacheSpace& report);

// watch_handler.cc
Result<> serve_watch(const Call& call);

// pending.cc
Result<> serve_log(const Call& call, RecordList& report);

// rescue_handlers.cc
Result<> serve_diff(const Call& call);
Result<> serve_revert(const Call& call, ChangeList& report);
Result<> serve_export(const Call& call, Transfer& report);
Result<> serve_import(const Call& call, Transfer& report);

// conflict_handlers.cc
Result<> serve_conflicts(const Call& call, ConflictList& report);
Result<> serve_inspect(const Call& call);
Result<> serve_resolve(const Call& call, Settlement& report);
Result<> serve_stale(const Call& call, StaleList& report);
Result<> serve_resolvers(const Call& call, ResolverList& report);

// hoard_handlers.cc
Result<> serve_hoard_add(const Call& call, Coverage& report);
Result<> serve_hoard_remove(const Call& call, HoardList& report);
Result<> serve_hoard_rules(const Call& call, HoardList& report);
Result<> serve_hoard_export(const Call& call);
Result<> serve_hoard_import(const Call& call, Coverage& report);
Result<> serve_hoard_walk(const Call& call, Coverage& report);
Result<> serve_hoard_record(const Call& call, Coverage& report);
Result<> serve_ready(const Call& call, Readiness& report);
Result<> serve_misses(const Call& call, MissList& report);

// volume_handlers.cc
Result<> serve_acl(const Call& call, AccessList& report);
Result<> serve_quota(const Call& call, Quota& report);

}  // namespace roamfs::control
