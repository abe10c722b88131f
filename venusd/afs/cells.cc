#include "venusd/afs/cells.h"

#include <fmt/core.h>

#include <algorithm>
#include <set>

#include "roamfs/escape.h"
#include "roamfs/text.h"
#include "venusd/afs/cell_dns.h"

namespace roamfs {
namespace {

constexpr Duration kLeastDnsLife = std::chrono::minutes(1);

// A name with a dot before it is the read-write path.
RootEntry cell_root(const std::string& cell, bool dotted) {
  return {.name = dotted ? "." + cell : cell,
          .text = fmt::format("{}{}:root.cell.", dotted ? '%' : '#', cell)};
}

RootEntry alias_root(const std::string& alias, const std::string& cell, bool dotted) {
  const std::string dot = dotted ? "." : "";
  return {dot + alias, Kind::kSymlink, dot + cell};
}

Error no_such_cell(const std::string& name, const AfsOptions& options) {
  return {ENOENT, fmt::format("cell '{}' has no servers in {}/CellServDB{}; check the spelling, or "
                              "add the cell to that file",
                              escape(name), options.config_dir, options.use_dns ? " or DNS" : "")};
}

}  // namespace

bool Cells::is_configured(const std::string& name) const {
  return !name.empty() && (name == files_.this_cell || files_.cells.contains(name));
}

std::vector<RootEntry> Cells::roots() {
  std::set<std::string> names;
  if (!files_.this_cell.empty()) names.insert(files_.this_cell);
  for (const auto& [name, cell] : files_.cells) names.insert(name);
  {
    const std::scoped_lock lock(mutex_);
    for (const auto& [name, answer] : answers_) {
      if (answer.cell && !files_.aliases.contains(name)) names.insert(name);
    }
  }
  std::vector<RootEntry> entries;
  for (const bool dotted : {false, true}) {
    for (const std::string& name : names) entries.push_back(cell_root(name, dotted));
    for (const auto& [alias, cell] : files_.aliases) {
      entries.push_back(alias_root(alias, cell, dotted));
    }
  }
  return entries;
}

Result<RootEntry> Cells::find_root(const std::string& name, bool online) {
  const bool dotted = name.starts_with('.');
  const std::string asked = name.substr(dotted ? 1 : 0);
  if (asked.empty()) return Error{ENOENT, ""};
  const auto cell = full_name(asked, online);
  if (!cell) return cell.error();
  return *cell == asked ? cell_root(asked, dotted) : alias_root(asked, *cell, dotted);
}

Result<std::string> Cells::full_name(const std::string& name_or_alias, bool online) {
  if (name_or_alias.empty() && files_.this_cell.empty()) {
    return Error{ENOENT, fmt::format("{}/ThisCell names no cell; write yours there, or name a cell",
                                     options_.config_dir)};
  }
  const std::string name = name_or_alias.empty() ? files_.this_cell : lower_case(name_or_alias);
  if (const auto alias = files_.aliases.find(name); alias != files_.aliases.end()) {
    return alias->second;
  }
  if (is_configured(name)) return name;
  const auto cell = find(name, online);
  if (!cell) return cell.error();
  return name;
}

std::optional<Result<Cell>> Cells::known(const std::string& name) {
  const auto listed = files_.cells.find(name);
  if (listed != files_.cells.end() && !listed->second.location_servers.empty()) {
    return listed->second;
  }
  // Programs look for names such as ".git" in every directory. Those are not for DNS to hear.
  if (!options_.use_dns || !is_cell_name(name) || name.find('.') == std::string::npos) {
    return no_such_cell(name, options_);
  }
  const std::scoped_lock lock(mutex_);
  const auto answer = answers_.find(name);
  if (answer == answers_.end() || clock_.uptime() >= answer->second.valid_until) {
    return std::nullopt;
  }
  return answer->second.cell;
}

Result<Cell> Cells::find(const std::string& name, bool online) {
  if (auto cell = known(name)) return std::move(*cell);
  const auto found = online ? find_cell_in_dns(name, options_.server_timeout)
                            : Error{remote_error::kUnreachable, "we are offline"};

  const Duration now = clock_.uptime();
  const std::scoped_lock lock(mutex_);
  std::erase_if(answers_, [&](const auto& entry) {
    return !entry.second.cell && now >= entry.second.valid_until;
  });
  if (found) {
    const Cell cell{.name = name, .location_servers = found->location_servers};
    const Duration life = std::max(kLeastDnsLife, found->time_to_live);
    answers_.insert_or_assign(name, DnsAnswer{cell, now + life});
    return cell;
  }
  // Old addresses are better than none, and a hotel's DNS is no authority on a cell's end.
  if (const auto old = answers_.find(name); old != answers_.end() && old->second.cell) {
    old->second.valid_until = now + kLeastDnsLife;
    return old->second.cell;
  }
  const Error error =
      found.code() == ENOENT
          ? no_such_cell(name, options_)
          : Error{found.code(), fmt::format("cell '{}' has no servers in {}/CellServDB, and {}",
                                            name, options_.config_dir, found.error().describe())};
  if (online) answers_.insert_or_assign(name, DnsAnswer{error, now + options_.probe_interval});
  return error;
}

void Cells::forget_failures() {
  const std::scoped_lock lock(mutex_);
  std::erase_if(answers_, [](const auto& entry) { return !entry.second.cell; });
}

}  // namespace roamfs
