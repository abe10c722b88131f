#include "venusd/control/call.h"

#include <fmt/core.h>
#include <grp.h>

#include <algorithm>
#include <vector>

#include "roamfs/escape.h"
#include "venusd/core/core.h"
#include "venusd/fetch/fetcher.h"

namespace roamfs::control {
namespace {

std::string_view first_name(std::string_view path) { return path.substr(0, path.find('/')); }

std::string_view after_first_name(std::string_view path) {
  return path.substr(std::min(path.size(), first_name(path).size() + 1));
}

std::string group_name(gid_t gid) {
  std::vector<char> buffer(std::size_t{64} << 10);
  group entry{};
  group* found = nullptr;
  ::getgrgid_r(gid, &entry, buffer.data(), buffer.size(), &found);
  return found != nullptr ? escape(found->gr_name) : std::to_string(gid);
}

}  // namespace

bool Target::covers(std::string_view other) const {
  return path.empty() ||
         (other.starts_with(path) && (other.size() == path.size() || other[path.size()] == '/'));
}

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
  // `tail` is the path from `anchor`, which is the root of the last volume that was entered.
  ObjectId anchor = ObjectId::kRoot;
  std::string_view tail = request().path();
  for (std::string_view rest = tail; !rest.empty() && target.object;) {
    const auto named = fetcher.lookup(asker, {*target.object, std::string(first_name(rest))});
    rest = after_first_name(rest);
    if (!named || *named == ObjectId::kNone) {
      target.object = named ? Error{ENOENT} : named.error();
      break;
    }
    target.object = fetcher.follow(asker, *named);
    if (target.object && *target.object != *named) {
      anchor = *target.object;
      tail = rest;
    }
  }
  if (anchor != ObjectId::kRoot) {
    const auto read = [&](Ledger& ledger) { target.path = ledger.path(anchor); };
    if (auto done = core().cache().transact(read); !done) return done.error();
    if (!tail.empty()) target.path += '/';
  }
  target.path += tail;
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

Result<> check_path(std::string_view path) {
  if (path.size() > kMaxPathBytes) {
    return Error{ENAMETOOLONG, fmt::format("the path is longer than {} bytes", kMaxPathBytes)};
  }
  bool plain = !path.ends_with('/') && path.find('\0') == std::string_view::npos;
  for (std::string_view rest = path; plain && !rest.empty(); rest = after_first_name(rest)) {
    const std::string_view name = first_name(rest);
    plain = !name.empty() && name != "." && name != "..";
  }
  if (plain) return {};
  return Error{EINVAL, fmt::format("'{}' is not a plain path below the mount", escape(path))};
}

}  // namespace roamfs::control
