#include "replay/server_tree.h"

#include <fmt/core.h>
#include <xxhash.h>

#include "replay/content.h"
#include "replay/names.h"

namespace roamfs::replay {
namespace {

constexpr std::uint64_t kMostBytesRead = std::uint64_t{1} << 30;

Result<> add_tree(Session& session, Calls& calls, std::uint64_t dir, std::vector<Found>& tree) {
  Survey& survey = session.shared.survey;
  const auto fresh = survey.refresh(calls.asker(), calls.fid(dir));
  const auto names =
      fresh ? survey.names(calls.asker(), calls.fid(dir), std::nullopt) : fresh.error();
  if (!names) return names.error();
  for (auto rest = std::span(*names); !rest.empty();) {
    const auto batch = rest.first(std::min(rest.size(), Remote::kStatusBatch));
    rest = rest.subspan(batch.size());
    std::vector<std::uint64_t> files;
    for (const std::string& name : batch) {
      const Result<Entry> entry = calls.find({{ObjectId::kNone, name}, dir});
      if (!entry) return entry.error();
      files.push_back(entry->file);
    }
    const auto statuses = session.remote.statuses(calls.asker().who, calls.fid(dir).volume, files);
    if (!statuses) return statuses.error();
    for (std::size_t at = 0; at < batch.size(); ++at) {
      const Result<Status>& status = (*statuses)[at];
      if (status.code() == remote_error::kObjectGone) continue;
      if (!status) return status.error();
      const Found found{{{ObjectId::kNone, batch[at]}, dir}, files[at], *status};
      if (found.is_directory()) {
        if (Result<> added = add_tree(session, calls, found.file, tree); !added) return added;
      }
      tree.push_back(found);
    }
  }
  return {};
}

}  // namespace

Result<Found> look_up(Survey& survey, Calls& calls, const Site& site) {
  if (site.dir == 0) return Found{site};
  const auto seen = survey.refresh(calls.asker(), calls.fid(site.dir));
  if (seen.code() == remote_error::kObjectGone) return Found{{site.place, 0}};
  const Result<Entry> entry = seen ? calls.find(site) : seen.error();
  const auto status = entry ? calls.status(entry->file) : entry.error();
  if (!status) return status.error();
  return Found{site, *status ? entry->file : 0, *status};
}

Result<Site> name_of_directory(Survey& survey, Calls& calls, std::uint64_t dir) {
  const Result<Status> status = survey.status(calls.asker(), calls.fid(dir));
  if (!status) return status.error();
  if (status->parent == 0 || status->parent == dir) return Site{};
  const auto names = survey.names(calls.asker(), calls.fid(status->parent), dir);
  if (!names) return names.error();
  return names->empty() ? Site{} : Site{{ObjectId::kNone, names->front()}, status->parent};
}

Result<std::vector<Found>> walk_tree(Session& session, Calls& calls, std::uint64_t dir) {
  std::vector<Found> tree;
  const Result<> walked = add_tree(session, calls, dir, tree);
  return walked ? Result(std::move(tree)) : walked.error();
}

std::string digest_of(const std::vector<Found>& files) {
  std::uint64_t hash = 0;
  for (const Found& found : files) {
    if (!found.status) continue;
    // A directory's version also moves with the hidden names of a replay.
    const Version version = found.is_directory() ? Version{} : found.status->version;
    const std::string line =
        fmt::format("{}/{}/{}/{}", found.file, version.history, version.counter, found.site.name());
    hash = XXH3_64bits_withSeed(line.data(), line.size(), hash);
  }
  return fmt::format("{:016x}", hash);
}

Result<> note_kinds(Session& session, Calls& calls, Kind ours, Kind theirs,
                    report::Conflict& conflict) {
  const auto is_link = [](Kind kind) {
    return kind == Kind::kSymlink || kind == Kind::kMountPoint;
  };
  conflict.set_involves_directory(ours == Kind::kDirectory || theirs == Kind::kDirectory);
  conflict.set_is_two_directories(ours == Kind::kDirectory && theirs == Kind::kDirectory);
  conflict.set_involves_symlink(is_link(ours) || is_link(theirs));
  if (theirs != Kind::kDirectory || conflict.their_file() == 0) return {};
  const auto tree = walk_tree(session, calls, conflict.their_file());
  if (tree) conflict.set_their_state(digest_of(*tree));
  return remote_error::is_transient(tree.code()) ? tree.outcome() : Result<>();
}

std::uint64_t ServerFiles::enter(const std::string& path) {
  const std::uint64_t dir = path.empty() ? top_ : find(path).is_directory() ? find(path).file : 0;
  if (dir != 0 && !error_ && checked_.insert(dir).second) {
    const auto seen = session_.shared.survey.refresh(calls_.asker(), calls_.fid(dir));
    if (!seen) error_ = seen.error();
  }
  return error_ ? 0 : dir;
}

const Found& ServerFiles::find(const std::string& path) {
  if (const auto known = found_.find(path); known != found_.end()) return known->second;
  const std::size_t slash = path.rfind('/');
  const bool is_at_top = slash == std::string::npos;
  Found found{{{ObjectId::kNone, is_at_top ? path : path.substr(slash + 1)},
               enter(is_at_top ? "" : path.substr(0, slash))}};
  if (found.site.dir != 0) {
    const Result<Entry> entry = calls_.find(found.site);
    const auto status = entry ? calls_.status(entry->file) : entry.error();
    if (!status) {
      error_ = status.error();
    } else if (*status) {
      found = {found.site, entry->file, *status};
    } else if (entry->file != 0) {
      error_ = Error{remote_error::kObjectGone, "it changed while it was read"};
    }
  }
  return found_[path] = found;
}

std::optional<std::string> ServerFiles::read(const std::string& path) {
  if (const auto known = contents_.find(path); known != contents_.end()) return known->second;
  const Found& found = find(path);
  if (error_ || !found.status || found.status->kind != Kind::kFile) return std::nullopt;
  auto copy = download(session_.shared.journal, session_.remote, calls_.asker().who,
                       calls_.fid(found.file), found.status->size);
  if (copy && copy->status.version != found.status->version) {
    copy = Error{remote_error::kObjectGone, "it changed while it was read"};
  }
  const auto bytes = copy ? read_whole(*copy->content.file, kMostBytesRead) : copy.error();
  if (bytes) return contents_[path] = *bytes;
  error_ = bytes.error();
  return std::nullopt;
}

std::vector<std::string> ServerFiles::list(const std::string& path) {
  const std::uint64_t dir = enter(path);
  if (dir == 0) return {};
  auto names = session_.shared.survey.names(calls_.asker(), calls_.fid(dir), std::nullopt);
  if (names) return *std::move(names);
  error_ = names.error();
  return {};
}

}  // namespace roamfs::replay
