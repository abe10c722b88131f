// The Remote that speaks AFS-3 over Rx. No OpenAFS header is visible outside this folder.
#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "roamfs/clock.h"
#include "roamfs/executor.h"
#include "roamfs/remote.h"
#include "venusd/afs/afs_options.h"
#include "venusd/afs/token.h"

namespace roamfs {

struct ServerReport {
  std::string cell;
  std::string address;  // Dotted decimal.
  std::uint16_t port = 0;
  bool is_file_server = false;  // Otherwise a database server.
  bool up = false;              // False once it was found silent, and while there is no link.
  // When it last called us, which shows that callbacks get through. File servers only.
  std::optional<Timestamp> last_callback;
};

struct AfsReport {
  std::uint16_t port = 0;  // Ours.
  bool link_up = true;
  bool encrypted = true;
  std::vector<ServerReport> servers;  // Those that have been needed since the start.
  // Calls by name, such as "FetchData64". Names of calls made to us begin with "CB.".
  std::map<std::string, std::uint64_t> calls;
  std::uint64_t bytes_fetched = 0;  // Of files, directories and symlinks.
  std::uint64_t bytes_stored = 0;
  // Mistakes in the cell files, each as "file:line: cause; cure". The rest was loaded.
  std::vector<std::string> config_problems;
};

// What `check_servers` learnt from one server.
struct ServerCheck {
  ServerReport server;
  std::optional<Duration> round_trip;  // Absent if it gave no answer.
  std::optional<Timestamp> clock;      // File servers only.
};

// Thread-safe. Rx keeps a little state for each thread that ever made a call, so call from threads
// that last. A process has at most one AfsRemote at a time, and must not fork and then use it.
class AfsRemote : public Remote {
 public:
  // Reads the cell files and the saved tokens, opens the port and starts threads. Contacts no one.
  // `clock` and `executor` must outlive the result, and no call may be under way when it ends.
  static Result<std::unique_ptr<AfsRemote>> start(const AfsOptions& options, Clock& clock,
                                                  Executor& executor);

  // For the link monitor: call it whenever links, addresses or routes change. With the link gone,
  // calls in flight end at once and later ones give kUnreachable. Never waits.
  virtual void network_changed(bool link_up) = 0;

  // The cell that ThisCell names, or empty.
  virtual std::string this_cell() = 0;
  // The full name for a cell's name or alias in any case, or ThisCell for "". May ask DNS.
  // ENOENT, with the cure, if there is no such cell.
  virtual Result<std::string> cell_name(const std::string& name) = 0;

  // Fills in `author.name` and `afs_id` from the one that is given, by asking the cell's protection
  // server with the token. kNoToken if it is refused, EPERM if it is someone else's, and
  // kUnreachable if the cell cannot be asked.
  virtual Result<Token> identify(Token token) = 0;
  // These contact no one. There is one token for each author and cell. See also Logins.
  virtual Result<> set_token(const Token& token) = 0;
  virtual Result<> remove_token(const Author& who, const std::string& cell) = 0;
  virtual std::vector<Token> tokens() = 0;  // Everyone's, expired ones too.

  // Contacts no one.
  virtual AfsReport report() = 0;
  // Asks every server in `report` and the volume location servers of ThisCell now, all at once.
  virtual std::vector<ServerCheck> check_servers() = 0;
  // The addresses of the file servers that hold a volume, in network byte order.
  virtual Result<std::vector<std::uint32_t>> volume_hosts(const VolumeId& volume) = 0;
  // Forgets where volumes are and what their names stand for.
  virtual void forget_locations() = 0;
};

}  // namespace roamfs
