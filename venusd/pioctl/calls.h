// One function for each call that is served. Each returns the bytes for the tool.
#pragma once

#include <string>

#include "venusd/pioctl/buffers.h"
#include "venusd/pioctl/pioctl.h"

namespace roamfs {

class AfsRemote;
class Core;
class Logins;

namespace pioctl {

struct Call {
  Core& core;
  AfsRemote& remote;
  Logins& logins;
  Caller caller;
  ObjectId object;
  Input input;
};

using Output = Result<std::string>;

// token_calls.cc
Output set_token(Call& call);
Output get_token(Call& call);
Output forget_tokens(Call& call);
Output get_pag(Call& call);

// path_calls.cc
Output get_acl(Call& call);
Output set_acl(Call& call);
Output volume_status(Call& call);
Output where_is(Call& call);
Output get_fid(Call& call);
Output cell_of_file(Call& call);
Output read_mount_point(Call& call);
Output remove_mount_point(Call& call);
Output flush_file(Call& call);
Output flush_volume(Call& call);

// machine_calls.cc
Output this_cell(Call& call);
Output check_servers(Call& call);
Output check_volumes(Call& call);
Output sys_names(Call& call);
Output change_mode(Call& call);
Output cache_usage(Call& call);
Output encryption_level(Call& call);

}  // namespace pioctl
}  // namespace roamfs
