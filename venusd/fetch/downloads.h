// Fetches files' bytes. A large file comes in pieces, in any order, and resumes after a cut.
#pragma once

#include <condition_variable>
#include <cstdint>
#include <map>
#include <memory>
#include <mutex>
#include <set>

#include "venusd/cache/transaction.h"
#include "venusd/fetch/context.h"
#include "venusd/fetch/standing.h"
#include "venusd/state/keyed_mutex.h"

namespace roamfs {

// Thread-safe. All pieces of a container are of one version: if the server's has changed, the
// container is dropped and the call gives ESTALE.
class Downloads {
 public:
  explicit Downloads(const FetchContext& context) : context_(context) {}

  // It has a container, whole or not, that no fetch would replace.
  static bool has_current(Transaction& txn, const Object& file);

  // Sees to it that the file has a container of the last version seen, with its first bytes.
  // Offline, any whole one will do. ENOSPC if the file cannot fit.
  Result<> begin(const Asker& asker, ObjectId file);
  // Returns when the bytes from `offset` up to `end` are in `container`.
  Result<> fill(const Asker& asker, ObjectId file, ContainerId container, std::uint64_t offset,
                std::uint64_t end);
  // The same for all of the file's container.
  Result<> finish(const Asker& asker, ObjectId file);
  // Does that in the background, for a program that has the file open.
  void finish_behind(const Caller& caller, ObjectId file);
  bool is_finishing(ObjectId file);

 private:
  struct Run {
    std::uint64_t first = 0;  // Chunks.
    std::uint64_t end = 0;
  };
  // The calls in flight for one container.
  struct Flight {
    std::map<std::uint64_t, std::uint64_t> runs;  // First and end.
    std::uint64_t run_chunks = 4;                 // As many as arrive in about a second.
    int users = 0;
  };

  Result<> fetch_first(const Asker& asker, const Standing& standing, ObjectId file,
                       std::uint64_t size, std::int32_t priority);
  Result<> fill_runs(const Asker& asker, ObjectId file, ContainerId container, Run wanted,
                     Flight& flight);
  Result<> fetch_run(const Asker& asker, const Standing& standing, ObjectId file,
                     const Content& content, Run run);

  const FetchContext& context_;
  KeyedMutex<ObjectId> beginning_;
  std::mutex mutex_;  // Taken before the cache's.
  std::condition_variable run_ended_;
  std::map<ContainerId, Flight> flights_;
  std::set<ObjectId> finishing_;
};

}  // namespace roamfs
