// How vnode operations ask for the log to be sent.
#pragma once

#include "roamfs/ids.h"

namespace roamfs {

// Thread-safe. No call does anything in a mode that holds changes.
class Backlog {
 public:
  virtual ~Backlog() = default;

  // Something may now be sendable. Never waits, and may be called from anywhere.
  virtual void send_soon() = 0;
  // Replays the object's records, and what they depend on, before it returns.
  virtual void try_to_send(ObjectId object) = 0;
  // The same for all the records of a user.
  virtual void try_to_send_all(Uid author) = 0;
};

}  // namespace roamfs
