#include "venusd/config/settings.h"

#include "venusd/config/fields.h"

namespace roamfs {
namespace {

std::string_view check_group(std::string_view name) {
  if (name.find_first_of(std::string_view(":,\n\0", 4)) == name.npos) return {};
  return "is not one group. Give a single name or number";
}

std::string_view check_orphanage(std::string_view path) {
  const std::string framed = "/" + std::string(path) + "/";
  for (const std::string_view part : {"//", "/./", "/../"}) {
    if (!path.empty() && framed.find(part) != framed.npos) {
      return "does not lie below a volume's root. Write it like orphanage or lost/work";
    }
  }
  return {};
}

}  // namespace

std::vector<Setting> settings_of(Config& config) {
  using namespace std::chrono_literals;
  CoreOptions& core = config.core;
  AfsOptions& afs = config.afs;
  return {
      {"config-dir", "Where ThisCell, CellServDB and CellAlias are", path_field(afs.config_dir)},
      {"cache-dir", "Where the cache and all unsent work are kept", path_field(config.cache_dir)},
      {"cache-size", "The most that the cache holds", size_field(core.cache_bytes, 64 << 10)},
      {"mount", "Where the cells appear", path_field(config.mount)},
      {"socket", "Where the afs command finds the daemon", path_field(config.socket)},
      {"frontend", "The kernel module, FUSE, or the first that works",
       choice_field(config.frontend, "auto|kmod|fuse")},
      {"admin-group", "Who besides root may change the mode",
       text_field(config.admin_group, check_group)},
      {"sys-names", "What @sys stands for, best first", names_field(core.sys_names)},
      {"log-level", "The least serious messages to log",
       choice_field(config.log_level, "debug|info|warning|error")},

      {"server-timeout", "The longest wait for a silent server",
       time_field(afs.server_timeout, 100ms, 10min)},
      {"probe-interval", "How often a silent server is tried again",
       time_field(afs.probe_interval, 100ms, 24h)},
      {"keepalive-interval", "How often a packet holds a NAT's mapping open",
       time_field(afs.keepalive_interval, 1s, 24h)},
      {"busy-timeout", "The longest wait for a volume that is moving",
       time_field(afs.busy_timeout, 0s, 10min)},
      {"watch-links", "Go offline at once when no network link is up",
       switch_field(config.watch_links)},
      {"use-dns", "Look for unlisted cells in DNS", switch_field(afs.use_dns)},
      {"encrypt", "Encrypt the traffic of users who have a token", switch_field(afs.encrypt)},
      {"port", "The local UDP port; 0 for any", count_field(afs.port, 0, 65535)},
      {"max-calls", "The most calls in flight to one server", count_field(afs.max_calls, 1, 256)},
      {"background-rate", "Bytes a second for background traffic; 0 for no limit",
       size_field(config.traffic.background_bytes_per_second, 1 << 10, true)},

      {"fetch-width", "The most files that a pin or read-ahead fetches at once",
       count_field(config.hoard.width, 1, 256)},
      {"hoard-walk-interval", "How often hoarded files are checked unprompted",
       time_field(config.hoard.walk_interval, 1s, 24h)},
      {"read-ahead-size", "Read-ahead takes files up to this size; 0 for none",
       size_field(config.hoard.read_ahead_file_bytes, 1 << 10, true)},

      {"write-back-age", "How long a change waits in write-back mode",
       time_field(core.write_back_age, 0s, 25s)},
      {"optimise-log", "Drop changes that later ones make needless",
       switch_field(core.optimise_log)},
      {"replay-width", "The most records that replay sends at once",
       count_field(core.replay.width, 1, 256)},
      {"orphanage", "Where work without a parent goes, below the volume's root",
       text_field(core.replay.orphanage, check_orphanage)},
      {"local-orphanage", "Where it goes if the server cannot keep it",
       path_field(config.local_orphanage, true)},
      {"host-in-suffix", "Name conflict copies name.HOST.ren", switch_field(config.host_in_suffix)},
      {"merge-directories", "Make one of two directories that both sides made, where that is safe",
       switch_field(core.replay.merge_directories)},
      {"merge-program", "The three-way merge, with the arguments of diff3",
       path_field(core.replay.merge_program)},
      {"resolver-timeout", "The longest that a merge or a resolver may run",
       time_field(core.replay.resolver_limit, 1s, 1h)},
      {"clock-drift", "How far clocks may differ, for the stale-read report",
       time_field(core.replay.clock_drift, 0s, 24h)},
  };
}

std::string to_toml(Config config) {
  std::string text;
  for (const Setting& setting : settings_of(config)) {
    text += setting.name + " = " + setting.field.get() + "\n";
  }
  return text;
}

}  // namespace roamfs
