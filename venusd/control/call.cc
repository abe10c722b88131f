#include "venusd/control/call.h"

#include <fmt/core.h>
#include <grp.h>

#include <algorithm>
#include <vector>

#include "roamfs/escape.h"
#include "roamfs/relative_path.h"
#include "venusd/core/core.h"
#include "venusd/fetch/fetcher.h"

namespace roamfs::control {
namespace {

std::string group_name(gid_t gid) {
  std::vector<char> buffer(std::size_t{64} << 10);
  group entry{};
  group* found = nullptr;
  ::getgrgid_r(gid, &entry, buffer.data(), buffer.size(), &found);
  return found != nullptr ? escape(found->gr_name) : std::to_string(gid);
}

}  // namespace

Result<> Call::require_admin(std::string_view deed) const {
  const Peer& peer = session.peer();
  const auto admins = services.facts.admin_group;
  if (peer.is_root() || (admins && std::ranges::count(peer.groups, *admins) > 0)) return {};
  if (!admins) {
    return Error{EPERM, fmt::format("only root may {}. Use sudo, or set admin-group in the "
                                    "configuration of venusd",
                                    deed)};
  }
  return Error{EPERM, fmt::format("only root and the group {0} may {1}. Use sudo, or join it (sudo "
                                  "adduser $USER {0}) and log in again",
                                  group_name(*admins), deed)};
}

Result<Target> Call::target() const {
  Fetcher& fetcher = core().fetcher();
  const Asker asker{.caller = caller, .background = true};
  Target target;
  for (const std::string& name : path_names(request().path())) {
    target.path = child_path(std::move(target.path), name);
    if (!target.object) continue;
    auto named = fetcher.lookup(asker, {*target.object, name});
    if (named && *named == ObjectId::kNone) named = Error{ENOENT};
    target.object = named ? fetcher.follow(asker, *named) : named;
    if (!target.object || *target.object == *named) continue;
    const auto respell = [&](Ledger& ledger) { target.path = ledger.path(*target.object); };
    if (auto done = core().cache().transact(respell); !done) return done.error();
  }
  if (!target.object) target.object = explain(request().path(), target.object.error());
  return target;
}

Result<std::shared_ptr<File>> Call::receive_file() const {
  auto file = core().cache().scratch();
  if (!file) return file;
  std::uint64_t size = 0;
  const auto received = session.receive_all(core().cache().capacity(), [&](std::string_view bytes) {
    return (*file)->write_at(std::exchange(size, size + bytes.size()), bytes);
  });
  return received ? file : received.error();
}

std::string Call::absolute(const std::string& path) const {
  if (path.empty()) return services.facts.mount;
  return path.front() == '/' ? path : services.facts.mount + "/" + path;
}

std::string Call::shown(const std::string& path) const {
  return relative_path(absolute(path), request().working_directory());
}

Error Call::explain(const std::string& path, const Error& error) const {
  const std::string name = escape(absolute(path));
  switch (error.code) {
    case ENOENT:
      return {ENOENT, fmt::format("{} does not exist", name)};
    case EACCES:
      return {EACCES, fmt::format("you lack the rights for {}. Next: afs tokens", name)};
    case EROFS:
      return {EROFS, fmt::format("{} is in a read-only volume. Use its path below {}/.<cell>", name,
                                 escape(services.facts.mount))};
    case remote_error::kUnreachable:
    case remote_error::kInDoubt:
      return {error.code, fmt::format("the server of {} cannot be asked. Next: afs status", name)};
    case remote_error::kNoToken:
      return {error.code, fmt::format("{} needs a token. Next: kinit && afs login", name)};
    default:
      return {error.code, fmt::format("{}: {}", name, error.describe())};
  }
}

}  // namespace roamfs::control
