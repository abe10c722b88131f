// What the parts of the vnode operations share.
#pragma once

#include "replay/replayer.h"
#include "venusd/fetch/fetcher.h"
#include "venusd/state/sys_names.h"
#include "venusd/vnode/backlog.h"

namespace roamfs {

// All of it must outlive them.
struct VnodeContext : FetchContext {
  Fetcher& fetcher;
  replay::Replayer& replayer;
  Backlog& backlog;
  SysNames& sys_names;
  bool optimise_log = true;
};

// A mount point is an inode of its own that stands for the root of a volume.
struct Target {
  ObjectId shown = ObjectId::kNone;  // As the front end knows it.
  ObjectId real = ObjectId::kNone;
};

inline Error denied() { return {EACCES}; }
inline bool has_all(Rights rights, Rights wanted) { return (rights & wanted) == wanted; }

}  // namespace roamfs
