// The part of FileClient that moves data.
#include <algorithm>

#include "venusd/afs/file_client.h"
#include "venusd/afs/wire.h"

namespace roamfs {
namespace {

constexpr std::uint64_t kBlockBytes = 128 << 10;
// A server keeps only some 32 packets of one call in the air, so a long link needs many calls.
constexpr std::uint64_t kLeastPieceBytes = 256 << 10;
constexpr std::uint64_t kLongestPieceBytes = 16 << 20;
constexpr std::size_t kPiecesAtOnce = 32;
// Keeps the server's offset + length from overflowing.
constexpr std::uint64_t kLargestFile = std::uint64_t{1} << 62;

using ByteSink = std::function<Result<>(std::uint64_t, std::string_view)>;

// The reply is a count, that many bytes, and then the status. `local` gets a failure of the sink.
afs_int32 receive_bytes(rx_call* call, std::uint64_t offset, std::uint64_t length,
                        const ByteSink& sink, Result<>& local) {
  XDR xdr{};
  xdrrx_create(&xdr, call, XDR_DECODE);
  afs_uint64 count = 0;
  if (xdr_afs_uint64(&xdr, &count) == 0 || count > length) return call_code::kBadReply;
  std::string block(std::min<std::uint64_t>(count, kBlockBytes), '\0');
  for (std::uint64_t done = 0; done < count;) {
    const auto size = static_cast<int>(std::min<std::uint64_t>(count - done, kBlockBytes));
    if (rx_Read(call, block.data(), size) != size) return call_code::kBadReply;
    local = sink(offset + done, std::string_view(block).substr(0, size));
    if (!local) return call_code::kAbandoned;
    done += size;
  }
  return 0;
}

// `local` gets a failure to read the file.
afs_int32 send_bytes(rx_call* call, File& from, const StoreRange& range, Result<>& local) {
  std::string block(std::min(range.length, kBlockBytes), '\0');
  for (std::uint64_t done = 0; done < range.length;) {
    const auto size = static_cast<int>(std::min(range.length - done, kBlockBytes));
    const auto count = from.read_at(range.offset + done, std::span(block).first(size));
    if (!count || *count != static_cast<std::size_t>(size)) {
      local = count ? Error{EIO, "the file shrank while it was being sent"} : count.error();
      return call_code::kAbandoned;
    }
    if (rx_Write(call, block.data(), size) != size) return call_code::kBadReply;
    done += size;
  }
  return 0;
}

}  // namespace

Result<Status> FileClient::fetch(const Author& who, const Fid& fid, std::uint64_t offset,
                                 std::uint64_t length, std::uint64_t expected, const Sink& sink) {
  Result<> local;
  const Sink counted = [&](std::uint64_t at, std::string_view bytes) {
    transport_.counters.bytes_fetched += bytes.size();
    return sink(at, bytes);
  };
  const auto stub = [&](rx_connection* rx, AFSFid* file, WireReply& out) {
    rx_call* call = rx_NewCall(rx);
    afs_int32 code = StartRXAFS_FetchData64(call, file, static_cast<afs_int64>(offset),
                                            static_cast<afs_int64>(length));
    if (code == 0) code = receive_bytes(call, offset, length, counted, local);
    if (code == 0) code = EndRXAFS_FetchData64(call, &out.status, &out.promise, &out.sync);
    code = rx_EndCall(call, code);
    return local ? code : EIO;  // As an answer, so that no other server is tried.
  };
  auto status = call_for_status(who, fid, {"FetchData64", false, expected}, stub);
  return local ? status : local.error();
}

Result<LinkText> FileClient::fetch_whole(const Author& who, const Fid& fid, std::size_t limit) {
  std::string content;
  const auto status = fetch(who, fid, 0, limit, 0, [&](std::uint64_t at, std::string_view bytes) {
    content.resize(at);
    content += bytes;
    return Result<>();
  });
  if (!status) return status.error();
  return LinkText{*status, std::move(content)};
}

Result<Listing> FileClient::list(const Author& who, const Fid& dir) {
  if (vnode_of(dir.file) % 2 == 0) return Error{ENOTDIR, ""};
  const auto pages = fetch_whole(who, dir, kMaxDirectoryBytes);
  const auto status = pages ? unless_replaced(pages->status) : pages.error();
  if (!status) return status.error();
  auto content = parse_directory_pages(pages->text);
  if (!content) return content.error();
  Listing listing{*status, std::move(content->entries)};
  if (dir.file != kVolumeRoot) listing.status.parent = content->parent;
  return listing;
}

Result<LinkText> FileClient::read_link(const Author& who, const Fid& fid) {
  auto link = fetch_whole(who, fid, kMaxLinkTextBytes + 1);
  if (!link) return link;
  if (link->status.kind != Kind::kSymlink && link->status.kind != Kind::kMountPoint) {
    return Error{EINVAL, ""};
  }
  // Some clients store the NUL too.
  link->text.resize(::strnlen(link->text.c_str(), link->text.size()));
  return link;
}

Result<Status> FileClient::read(const Author& who, const Fid& fid, std::uint64_t offset,
                                std::uint64_t length, File& into) {
  if (offset > kLargestFile) return Error{EFBIG, ""};
  length = std::min(length, kLargestFile - offset);
  const auto fetch_range = [&](std::uint64_t from, std::uint64_t count) {
    return fetch(who, fid, from, count, count, [&](std::uint64_t at, std::string_view bytes) {
      return into.write_at(at, bytes);
    });
  };
  if (length < kLeastPieceBytes) return fetch_range(offset, length);

  // A length beyond one round of pieces may mean "all of it", so the first piece goes alone and
  // says how much there is.
  std::vector<Result<Status>> pieces;
  std::uint64_t begin = offset;
  std::uint64_t end = offset + length;
  if (length > kPiecesAtOnce * kLongestPieceBytes) {
    pieces.push_back(fetch_range(begin, kLeastPieceBytes));
    begin += kLeastPieceBytes;
    if (!pieces.front() || pieces.front()->size <= begin) return pieces.front();
    end = std::min(end, pieces.front()->size);
  }
  // A call starts slowly, so even the first bytes of a file come sooner in a few pieces.
  const std::uint64_t least = std::min(kLeastPieceBytes, (end - begin + 3) / 4);
  const std::uint64_t step = std::clamp((end - begin) / kPiecesAtOnce / kBlockBytes * kBlockBytes,
                                        least, kLongestPieceBytes);
  std::atomic<std::uint64_t> next = begin;
  std::mutex mutex;  // Guards `pieces`.
  const std::size_t lanes = std::min(kPiecesAtOnce, (end - begin + step - 1) / step);
  executor_.for_each(lanes, lanes, [&](std::size_t) {
    for (std::uint64_t from = next.fetch_add(step); from < end; from = next.fetch_add(step)) {
      auto piece = fetch_range(from, std::min(step, end - from));
      if (!piece || from >= piece->size) next = end;
      const std::scoped_lock lock(mutex);
      pieces.push_back(std::move(piece));
    }
  });

  const auto failed = std::find_if(pieces.begin(), pieces.end(), [](auto& it) { return !it; });
  if (failed != pieces.end()) return *failed;
  const bool one_version = std::all_of(pieces.begin(), pieces.end(), [&](const auto& piece) {
    return piece->version == pieces.front()->version;
  });
  // Someone stored meanwhile. The server holds the file still for the length of one call.
  return one_version ? pieces.front() : fetch_range(offset, length);
}

Result<Status> FileClient::store(const Author& who, const Fid& fid, File& from,
                                 const StoreRange& range, const AttrChange& attrs) {
  if (range.length > 0) {
    const auto state = from.state();
    if (!state) return state.error();
    if (range.offset + range.length > state->size) {
      return Error{EINVAL, "the range to store lies beyond the end of the file"};
    }
  }
  AFSStoreStatus change = to_wire(attrs);
  if (range.durable) change.Mask |= AFS_FSYNC;
  Result<> local;
  const auto stub = [&](rx_connection* rx, AFSFid* file, WireReply& out) {
    rx_call* call = rx_NewCall(rx);
    afs_int32 code =
        StartRXAFS_StoreData64(call, file, &change, range.offset, range.length, range.file_size);
    if (code == 0) code = send_bytes(call, from, range, local);
    if (code == 0) code = EndRXAFS_StoreData64(call, &out.status, &out.sync);
    return rx_EndCall(call, code);
  };
  auto status = call_for_status(who, fid, {"StoreData64", true, range.length}, stub);
  if (!local) return Error{remote_error::kInDoubt, local.error().describe()};
  if (status) transport_.counters.bytes_stored += range.length;
  return status;
}

}  // namespace roamfs
