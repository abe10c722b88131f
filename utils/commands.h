// What runs each command. command_table.cc says how they are spelled.
#pragma once

#include "roamfs/result.h"
#include "utils/command.h"

namespace roamfs::cli {

// token_commands.cc
Result<Exit> run_login(const Arguments& arguments);
Result<Exit> run_logout(const Arguments& arguments);
Result<Exit> run_tokens(const Arguments& arguments);

// mode_commands.cc
Result<Exit> run_disconnect(const Arguments& arguments);
Result<Exit> run_reconnect(const Arguments& arguments);
Result<Exit> run_sync(const Arguments& arguments);

// status_commands.cc
Result<Exit> run_status(const Arguments& arguments);
Result<Exit> run_cache(const Arguments& arguments);

// watch_command.cc
Result<Exit> run_watch(const Arguments& arguments);

// doctor_command.cc
Result<Exit> run_doctor(const Arguments& arguments);

// pending_commands.cc
Result<Exit> run_log(const Arguments& arguments);
Result<Exit> run_diff(const Arguments& arguments);
Result<Exit> run_revert(const Arguments& arguments);

// rescue_commands.cc
Result<Exit> run_export(const Arguments& arguments);
Result<Exit> run_import(const Arguments& arguments);

// conflict_commands.cc
Result<Exit> run_conflicts(const Arguments& arguments);
Result<Exit> run_stale(const Arguments& arguments);
Result<Exit> run_resolver_list(const Arguments& arguments);
Result<Exit> run_resolver_add(const Arguments& arguments);
Result<Exit> run_resolver_remove(const Arguments& arguments);

// resolve_command.cc
Result<Exit> run_resolve(const Arguments& arguments);

// hoard_commands.cc
Result<Exit> run_pin(const Arguments& arguments);
Result<Exit> run_unpin(const Arguments& arguments);
Result<Exit> run_hoard_list(const Arguments& arguments);
Result<Exit> run_hoard_add(const Arguments& arguments);
Result<Exit> run_hoard_import(const Arguments& arguments);
Result<Exit> run_hoard_export(const Arguments& arguments);
Result<Exit> run_hoard_walk(const Arguments& arguments);
Result<Exit> run_hoard_record(const Arguments& arguments);
Result<Exit> run_ready(const Arguments& arguments);
Result<Exit> run_misses(const Arguments& arguments);

// volume_commands.cc
Result<Exit> run_acl_get(const Arguments& arguments);
Result<Exit> run_acl_set(const Arguments& arguments);
Result<Exit> run_quota(const Arguments& arguments);

}  // namespace roamfs::cli
