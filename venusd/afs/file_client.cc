#include "venusd/afs/file_client.h"

#include "venusd/afs/acl_text.h"
#include "venusd/afs/wire.h"

namespace roamfs {
namespace {

Result<> check_wire_name(const std::string& name) {
  if (name.size() > kMaxNameBytes) return Error{ENAMETOOLONG, ""};
  if (name.empty() || name.find('\0') != std::string::npos) return Error{EINVAL, ""};
  return {};
}

// Where a directory is in the way, the server says EEXIST.
template <typename T>
Result<T> with_enotempty(Result<T> result) {
  return result.code() == EEXIST ? Error{ENOTEMPTY, ""} : std::move(result);
}

// The status of a second object in the same reply.
Result<Status> status_beside(WireReply reply, const AFSFetchStatus& status,
                             const AFSCallBack& promise = {}) {
  reply.status = status;
  reply.promise = promise;
  return from_wire(reply);
}

// Servers from 1.8.14 on want StoreACL under a new number, for which our library has no stub.
afs_int32 store_acl_164(rx_connection* rx, AFSFid* fid, AFSOpaque* text, WireReply& reply) {
  afs_int32 opcode = 164;
  rx_call* call = rx_NewCall(rx);
  XDR xdr{};
  xdrrx_create(&xdr, call, XDR_ENCODE);
  bool whole = xdr_afs_int32(&xdr, &opcode) != 0 && xdr_AFSFid(&xdr, fid) != 0 &&
               xdr_AFSOpaque(&xdr, text) != 0;
  xdr.x_op = XDR_DECODE;
  whole = whole && xdr_AFSFetchStatus(&xdr, &reply.status) != 0;
  return rx_EndCall(call, whole ? 0 : call_code::kBadReply);
}

}  // namespace

Result<WireReply> FileClient::call(const Author& who, const Fid& fid, const Rpc& rpc,
                                   const Stub& stub) {
  if (!transport_.servers.online()) return offline_error(transport_.servers);
  const auto token = transport_.tokens.for_call(who, fid.volume.cell);
  if (!token) return token.error();

  Volumes::Location location;
  const auto locate = [&](bool refresh) -> Result<std::vector<Endpoint>> {
    auto found = volumes_.locate(fid.volume, refresh ? location : nullptr);
    if (!found) return found.error();
    // The server that has it now knows nothing of the promises that the last one made.
    if (location && location->servers != (*found)->servers) volumes_.publish();
    location = *found;
    return location->servers;
  };
  WireReply reply;
  const auto outcome = Operation(transport_, rpc, *token, [&](rx_connection* rx) {
                         AFSFid wire_fid = to_wire(fid);
                         reply = {.volume_type = location->type};
                         return stub(rx, &wire_fid, reply);
                       }).on_volume(locate);
  if (outcome) return reply;
  if (remote_error::is_transient(outcome.code())) volumes_.publish();
  return outcome.error();
}

Result<Status> FileClient::call_for_status(const Author& who, const Fid& fid, const Rpc& rpc,
                                           const Stub& stub) {
  const auto reply = call(who, fid, rpc, stub);
  return reply ? from_wire(*reply) : reply.error();
}

Result<Status> FileClient::status(const Author& who, const Fid& fid) {
  return unless_replaced(
      call_for_status(who, fid, {"FetchStatus"}, [](auto* rx, auto* object, auto& out) {
        return RXAFS_FetchStatus(rx, object, &out.status, &out.promise, &out.sync);
      }));
}

Result<std::vector<Result<Status>>> FileClient::statuses(const Author& who, const VolumeId& volume,
                                                         std::span<const std::uint64_t> files) {
  std::vector<Result<Status>> results;
  if (files.empty()) return results;
  if (files.size() > kStatusBatch) return Error{E2BIG, ""};
  std::vector<AFSFid> fids;
  for (const std::uint64_t file : files) fids.push_back(to_wire(volume, file));
  AFSCBFids wanted{static_cast<u_int>(fids.size()), fids.data()};
  Decoded<AFSBulkStats, xdr_AFSBulkStats> found;
  Decoded<AFSCBs, xdr_AFSCBs> promises;

  const auto stub = [&](rx_connection* rx, AFSFid*, WireReply& out) -> afs_int32 {
    const int code = RXAFS_InlineBulkStatus(rx, &wanted, found.out(), promises.out(), &out.sync);
    if (code != 0) return code;
    if (found->AFSBulkStats_len != fids.size() || promises->AFSCBs_len != fids.size()) {
      return call_code::kBadReply;
    }
    // Trouble with the volume comes as if it were each file's own.
    for (const AFSFetchStatus& entry : std::span(found->AFSBulkStats_val, fids.size())) {
      const auto own = static_cast<afs_int32>(entry.errorCode);
      if (own != 0 && verdict_of(own) != Verdict::kAnswer) return own;
    }
    return 0;
  };
  const auto reply = call(who, {volume}, {"InlineBulkStatus"}, stub);
  if (!reply) return reply.error();
  for (std::size_t index = 0; index < fids.size(); ++index) {
    const AFSFetchStatus& entry = found->AFSBulkStats_val[index];
    results.push_back(entry.errorCode == 0 ? unless_replaced(status_beside(
                                                 *reply, entry, promises->AFSCBs_val[index]))
                                           : error_of(static_cast<afs_int32>(entry.errorCode)));
  }
  return results;
}

Result<Status> FileClient::set_attributes(const Author& who, const Fid& fid,
                                          const AttrChange& attrs) {
  AFSStoreStatus change = to_wire(attrs);
  return call_for_status(who, fid, {"StoreStatus", true}, [&](auto* rx, auto* object, auto& out) {
    return RXAFS_StoreStatus(rx, object, &change, &out.status, &out.sync);
  });
}

Result<Made> FileClient::add_name(const Author& who, const Fid& dir, const std::string& name,
                                  std::string_view rpc, const NamingStub& stub) {
  if (const auto valid = check_wire_name(name); !valid) return valid.error();
  AFSFid made{};
  WireReply parent;
  const auto reply = call(who, dir, {rpc, true}, [&](auto* rx, AFSFid* wire_dir, WireReply& out) {
    return stub(rx, wire_dir, &made, out, parent);
  });
  if (!reply) return reply.error();
  const auto status = from_wire(*reply);
  const auto dir_status = status_beside(*reply, parent.status);
  if (!status || !dir_status) return (status ? dir_status : status).error();
  Made result{{dir.volume, file_number(made.Vnode, made.Unique)}, *status, *dir_status};
  result.status.parent = dir.file;
  return result;
}

Result<Made> FileClient::create(const Author& who, const Fid& dir, const std::string& name,
                                const AttrChange& attrs) {
  AFSStoreStatus change = to_wire(attrs);
  const CreateGuard::Turn turn(new_files_, dir);
  return add_name(who, dir, name, "CreateFile",
                  [&](auto* rx, auto* in, auto* made, auto& out, auto& parent) {
                    return RXAFS_CreateFile(rx, in, name.c_str(), &change, made, &out.status,
                                            &parent.status, &out.promise, &out.sync);
                  });
}

Result<Made> FileClient::make_dir(const Author& who, const Fid& dir, const std::string& name,
                                  const AttrChange& attrs) {
  AFSStoreStatus change = to_wire(attrs);
  const CreateGuard::Turn turn(new_directories_, dir);
  return add_name(who, dir, name, "MakeDir",
                  [&](auto* rx, auto* in, auto* made, auto& out, auto& parent) {
                    return RXAFS_MakeDir(rx, in, name.c_str(), &change, made, &out.status,
                                         &parent.status, &out.promise, &out.sync);
                  });
}

Result<Made> FileClient::symlink(const Author& who, const Fid& dir, const std::string& name,
                                 const std::string& text, const AttrChange& attrs) {
  if (text.size() > kMaxLinkTextBytes) return Error{ENAMETOOLONG, ""};
  if (text.find('\0') != std::string::npos) return Error{EINVAL, ""};
  AttrChange with_mode = attrs;
  with_mode.mode = attrs.mode.value_or(0755);
  AFSStoreStatus change = to_wire(with_mode);
  const CreateGuard::Turn turn(new_files_, dir);
  return add_name(who, dir, name, "Symlink",
                  [&](auto* rx, auto* in, auto* made, auto& out, auto& parent) {
                    return RXAFS_Symlink(rx, in, name.c_str(), text.c_str(), &change, made,
                                         &out.status, &parent.status, &out.sync);
                  });
}

Result<Made> FileClient::link(const Author& who, const Fid& dir, const std::string& name,
                              const Fid& file) {
  if (file.volume != dir.volume) return Error{EXDEV, ""};
  return add_name(
      who, dir, name, "Link", [&](auto* rx, auto* in, AFSFid* made, auto& out, auto& parent) {
        *made = to_wire(file);
        return RXAFS_Link(rx, in, name.c_str(), made, &out.status, &parent.status, &out.sync);
      });
}

Result<Status> FileClient::remove(const Author& who, const Fid& dir, const std::string& name) {
  if (const auto valid = check_wire_name(name); !valid) return valid.error();
  return call_for_status(who, dir, {"RemoveFile", true}, [&](auto* rx, auto* in, auto& out) {
    return RXAFS_RemoveFile(rx, in, name.c_str(), &out.status, &out.sync);
  });
}

Result<Status> FileClient::remove_dir(const Author& who, const Fid& dir, const std::string& name) {
  if (const auto valid = check_wire_name(name); !valid) return valid.error();
  const auto guard = moves_.for_subdirectory(dir.volume);
  return with_enotempty(
      call_for_status(who, dir, {"RemoveDir", true}, [&](auto* rx, auto* in, auto& out) {
        return RXAFS_RemoveDir(rx, in, name.c_str(), &out.status, &out.sync);
      }));
}

Result<Renamed> FileClient::rename(const Author& who, const Fid& from_dir,
                                   const std::string& from_name, const Fid& to_dir,
                                   const std::string& to_name) {
  if (from_dir.volume != to_dir.volume) return Error{EXDEV, ""};
  for (const std::string* name : {&from_name, &to_name}) {
    if (const auto valid = check_wire_name(*name); !valid) return valid.error();
  }
  AFSFid to = to_wire(to_dir);
  AFSFetchStatus to_status{};
  const auto send = [&](const auto& /*guard*/) {
    return with_enotempty(
        call(who, from_dir, {"Rename", true}, [&](auto* rx, auto* from, auto& out) {
          return RXAFS_Rename(rx, from, from_name.c_str(), &to, to_name.c_str(), &out.status,
                              &to_status, &out.sync);
        }));
  };
  const auto reply = from_dir == to_dir ? send(moves_.for_subdirectory(to_dir.volume))
                                        : send(moves_.for_move(to_dir.volume));
  if (!reply) return reply.error();
  const auto source = from_wire(*reply);
  const auto target = status_beside(*reply, to_status);
  if (!source || !target) return (source ? target : source).error();
  return Renamed{*source, *target};
}

Result<> FileClient::lock(const Author& who, const Fid& fid, LockRequest request) {
  // The server counts holders, so taking and releasing must not be repeated.
  Rpc rpc{"SetLock", true};
  if (request == LockRequest::kRenew) rpc = {"ExtendLock"};
  if (request == LockRequest::kRelease) rpc.name = "ReleaseLock";
  const auto stub = [&](rx_connection* rx, AFSFid* file, WireReply& out) {
    if (request == LockRequest::kRenew) return RXAFS_ExtendLock(rx, file, &out.sync);
    if (request == LockRequest::kRelease) return RXAFS_ReleaseLock(rx, file, &out.sync);
    return RXAFS_SetLock(rx, file, request == LockRequest::kShared ? LockRead : LockWrite,
                         &out.sync);
  };
  return call(who, fid, rpc, stub).outcome();
}

Result<Acl> FileClient::acl(const Author& who, const Fid& dir) {
  Decoded<AFSOpaque, xdr_AFSOpaque> text;
  const auto reply = call(who, dir, {"FetchACL"}, [&](auto* rx, auto* object, auto& out) {
    return RXAFS_FetchACL(rx, object, text.out(), &out.status, &out.sync);
  });
  if (!reply) return reply.error();
  return parse_acl_text({text->AFSOpaque_val, text->AFSOpaque_len});
}

Result<> FileClient::set_acl(const Author& who, const Fid& dir, const Acl& acl) {
  auto text = format_acl_text(acl);
  if (!text) return text.error();
  AFSOpaque with_nul{static_cast<u_int>(text->size() + 1), text->data()};
  const auto reply = call(who, dir, {"StoreACL", true}, [&](auto* rx, auto* object, auto& out) {
    const afs_int32 code = store_acl_164(rx, object, &with_nul, out);
    if (code != RXGEN_OPCODE) return code;
    return RXAFS_StoreACL(rx, object, &with_nul, &out.status, &out.sync);
  });
  if (reply.code() == EINVAL) {
    return Error{EINVAL,
                 "the server refused the access list; check that each user and group exists"};
  }
  return reply.outcome();
}

Result<VolumeUsage> FileClient::usage(const Author& who, const VolumeId& volume) {
  AFSFetchVolumeStatus wire{};
  DecodedText name;
  const auto reply = call(who, {volume}, {"GetVolumeStatus"}, [&](auto* rx, AFSFid* in, auto&) {
    DecodedText offline_message;
    DecodedText notice;
    return RXAFS_GetVolumeStatus(rx, static_cast<afs_int32>(in->Volume), &wire, name.out(),
                                 offline_message.out(), notice.out());
  });
  if (!reply) return reply.error();
  const auto bytes = [](afs_int32 kib) {
    return static_cast<std::uint64_t>(std::max(kib, 0)) << 10;
  };
  return VolumeUsage{*name, bytes(wire.MaxQuota), bytes(wire.BlocksInUse),
                     bytes(wire.PartMaxBlocks), bytes(wire.PartBlocksAvail)};
}

}  // namespace roamfs
