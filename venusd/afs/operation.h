// One request to a cell. It owns failover between servers, and all retrying.
#pragma once

#include <cstdint>
#include <functional>
#include <span>
#include <string_view>

#include "venusd/afs/afs_errors.h"
#include "venusd/afs/counters.h"
#include "venusd/afs/servers.h"
#include "venusd/afs/token_store.h"

namespace roamfs {

// What operations work with. All of it must outlive them.
struct Transport {
  const AfsOptions& options;
  Servers& servers;
  TokenStore& tokens;
  CallCounters& counters;
};

struct Rpc {
  std::string_view name;    // A literal.
  bool changes = false;     // If so, it is never sent again after it may have been carried out.
  std::uint64_t bytes = 0;  // How much data it is to move.
};

// Used once, by one thread.
class Operation {
 public:
  // Where to ask, best first. With `refresh`, the last answer has proved wrong.
  using Locate = std::function<Result<std::vector<Endpoint>>(bool refresh)>;

  Operation(const Transport& transport, const Rpc& rpc, SharedToken token, CallBody body)
      : transport_(transport), rpc_(rpc), token_(std::move(token)), body_(std::move(body)) {}

  // Asks file servers until one answers, following a volume that moves and waiting for one that
  // is busy. The errors are those of a Remote.
  Result<> on_volume(const Locate& locate);
  // Asks a cell's database servers until one answers.
  Result<> on_database(std::span<const Endpoint> servers);

 private:
  struct Attempt {
    Verdict verdict = Verdict::kSilent;
    Result<> result;
    bool is_final = false;
    bool is_doubtful = false;
  };

  Attempt ask(const Endpoint& server);
  Attempt ask_in_turn(std::span<const Endpoint> servers);

  const Transport& transport_;
  const Rpc rpc_;
  const SharedToken token_;
  const CallBody body_;
};

// kUnreachable, with the reason why nothing can be sent.
Error offline_error(Servers& servers);

}  // namespace roamfs
