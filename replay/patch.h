// Storing only the changed ranges of a file, and knowing such a store again after a cut.
#pragma once

#include <cstdint>
#include <vector>

#include "roamfs/patch.pb.h"
#include "roamfs/remote.h"
#include "roamfs/snapshot.h"

namespace roamfs::replay {

// The calls that turn the server's file, at `version` and `size`, into `content`. There is at least
// one. If `content` was not edited from that version, there is just one, and it stores every byte.
// No call cuts the file shorter than a program did.
std::vector<StoreRange> plan_stores(const Snapshot& content, const Version& version,
                                    std::uint64_t size);

// True if the call leaves `content` on the server, whatever the file held before.
bool replaces_all(const StoreRange& call, const Snapshot& content);

// What an intent must keep about a call that is made to a file of `size_before` bytes.
Result<state::Patch> describe_patch(const StoreRange& call, const Snapshot& content,
                                    std::uint64_t size_before);

// True if the call alone, whole or cut short, can have left the file with that size.
bool explains_size(const state::Patch& patch, std::uint64_t size);

// The server's file after a call whose reply was lost, and what it is compared with.
struct PatchEvidence {
  const Snapshot& found;
  std::uint64_t found_from = 0;  // The bytes of `found` before this offset were not fetched.
  const Snapshot& content;       // Ours as it is now. Programs may have changed it since the call.
  const FileChanges& changes;    // Between the file before the call and `content`.
  File* before = nullptr;        // The file before the call, if the cache has it.
};

struct PatchVerdict {
  bool has_begun = false;  // The call's first bytes are there, as far as the file reaches.
  bool has_ended = false;  // All its bytes are.
  // Some byte is neither as the call sent it nor as it was before, so someone else stored it.
  bool has_foreign_byte = false;
  bool equals_content = false;  // Nothing is left to send.
};

Result<PatchVerdict> judge_patch(const state::Patch& patch, const PatchEvidence& evidence);

}  // namespace roamfs::replay
