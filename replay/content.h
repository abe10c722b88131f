// Comparing and copying the bytes of local files.
#pragma once

#include <cstdint>
#include <string>

#include "roamfs/file.h"
#include "roamfs/journal.h"
#include "roamfs/replay_state.pb.h"
#include "roamfs/result.h"

namespace roamfs::replay {

// True if the first `length` bytes of both exist and are equal.
Result<bool> same_start(File& one, File& other, std::uint64_t length);

// Without `is_frozen`, the hash is left out.
Result<state::Fingerprint> fingerprint(const Snapshot& content, bool is_frozen);
// True if `content` is certainly what `print` was taken from.
Result<bool> matches(const state::Fingerprint& print, const Snapshot& content);

// EFBIG above `limit`.
Result<std::string> read_whole(File& file, std::uint64_t limit);
Result<Snapshot> scratch_with(Journal& journal, std::string_view bytes);

// A copy of a file on the server, and the status that it belongs to.
struct Download {
  Snapshot content;
  Status status;
};
Result<Download> download(Journal& journal, Remote& remote, const Author& who, const Fid& fid,
                          std::uint64_t size);

}  // namespace roamfs::replay
