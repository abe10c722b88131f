#include "venusd/rescue/bundle.h"

#include <fmt/core.h>
#include <xxhash.h>

#include <algorithm>
#include <vector>

#include "roamfs/escape.h"
#include "roamfs/size.h"
#include "venusd/rescue/manifest_check.h"

namespace roamfs::rescue {
namespace {

constexpr const char* kManifestMember = "manifest.jsonl";
constexpr const char* kChecksumsMember = "checksums";
constexpr std::string_view kUnreadable = "unreadable      ";  // In place of a checksum.
constexpr std::uint64_t kCopyBytes = 128 << 10;

class MemberDigest {
 public:
  MemberDigest() { XXH64_reset(state_.get(), 0); }
  void add(std::string_view bytes) { XXH64_update(state_.get(), bytes.data(), bytes.size()); }
  std::uint64_t value() const { return XXH64_digest(state_.get()); }

 private:
  std::unique_ptr<XXH64_state_t, XXH_errorcode (*)(XXH64_state_t*)> state_{XXH64_createState(),
                                                                           XXH64_freeState};
};

std::string checksum_line(std::optional<std::uint64_t> digest, const std::string& member) {
  return fmt::format("{}  {}\n",
                     digest ? fmt::format("{:016x}", *digest) : std::string(kUnreadable),
                     escape(member));
}

class BundleReader {
 public:
  BundleReader(const ByteSource& source, File& spool, std::uint64_t max_bytes)
      : tar_(source), spool_(spool), max_bytes_(max_bytes) {}

  Result<Bundle> read() {
    if (auto read = read_manifest(); !read) return read.error();
    for (;;) {
      const auto member = tar_.next();
      if (!member) return member.error();
      if (!*member) return bad_archive("it is cut short");
      const bool last = (*member)->name == kChecksumsMember;
      if (auto read = last ? verify(**member) : read_file(**member); !read) return read.error();
      if (last) return std::move(bundle_);
    }
  }

 private:
  struct Seen {
    ObjectId object;  // kNone for the manifest.
    std::string member;
    std::uint64_t digest;
  };

  Result<> read_manifest() {
    const auto member = tar_.next();
    if (!member) return member.error();
    if (!*member || (*member)->name != kManifestMember) {
      return bad_archive(fmt::format("it does not begin with {}", kManifestMember));
    }
    if ((*member)->size > kMaxManifestBytes) return too_large("manifest", kMaxManifestBytes);
    ManifestParser parser;
    MemberDigest digest;
    auto read = tar_.read([&](std::string_view bytes) {
      digest.add(bytes);
      return parser.feed(bytes);
    });
    if (!read) return read;
    auto manifest = parser.finish();
    if (!manifest) return manifest.error();
    bundle_.manifest = *std::move(manifest);
    for (const auto& [id, object] : bundle_.manifest.objects) {
      if (!object.member.empty()) awaited_.emplace(object.member, id);
    }
    seen_.push_back({ObjectId::kNone, kManifestMember, digest.value()});
    return {};
  }

  Result<> read_file(const Member& member) {
    const auto owner = awaited_.extract(member.name);
    if (!owner) {
      return bad_archive(
          fmt::format("{} is not in its manifest", escape(member.name.substr(0, 200))));
    }
    if (member.size > max_bytes_ - spooled_) return too_large("content", max_bytes_);
    const std::uint64_t start = spooled_;
    MemberDigest digest;
    auto read = tar_.read([&](std::string_view bytes) -> Result<> {
      if (bytes.size() > max_bytes_ - spooled_) return too_large("content", max_bytes_);
      digest.add(bytes);
      return spool_.write_at(std::exchange(spooled_, spooled_ + bytes.size()), bytes);
    });
    if (!read) return read;
    bundle_.contents[owner.mapped()] = {start, spooled_ - start, digest.value()};
    seen_.push_back({owner.mapped(), member.name, digest.value()});
    return {};
  }

  Result<> verify(const Member& member) {
    std::size_t length = 0;
    for (const Seen& seen : seen_) length += checksum_line(seen.digest, seen.member).size();
    if (member.size != length) return bad_archive("its checksums are for other files");
    std::string text;
    auto read = tar_.read([&](std::string_view bytes) -> Result<> {
      text += bytes.substr(0, length - text.size());
      return {};
    });
    if (!read) return read;
    std::string_view rest = text;
    for (const Seen& seen : seen_) {
      const std::string line = checksum_line(seen.digest, seen.member);
      if (!rest.starts_with(line) && !(rest.starts_with(checksum_line({}, seen.member)) &&
                                       bundle_.contents.erase(seen.object) == 1)) {
        return bad_archive(fmt::format("{} does not match its checksum", escape(seen.member)));
      }
      rest.remove_prefix(line.size());
    }
    return {};
  }

  static Error too_large(std::string_view part, std::uint64_t limit) {
    return {EFBIG, fmt::format("the archive's {} is larger than the {} that there is room for. "
                               "Enlarge the cache, or unpack it with tar and copy the files",
                               part, format_size(limit))};
  }

  TarReader tar_;
  File& spool_;
  const std::uint64_t max_bytes_;
  std::uint64_t spooled_ = 0;
  Bundle bundle_;
  std::map<std::string, ObjectId> awaited_;
  std::vector<Seen> seen_;
};

}  // namespace

Result<> BundleWriter::begin(const Manifest& manifest) {
  time_ = manifest.time;
  const std::string text = format_manifest(manifest);
  checksums_ = checksum_line(XXH64(text.data(), text.size(), 0), kManifestMember);
  return add_text(kManifestMember, text);
}

Result<bool> BundleWriter::add(const Member& member, File& content) {
  if (auto begun = tar_.begin(member); !begun) return begun.error();
  MemberDigest digest;
  bool whole = true;
  std::string piece;
  for (std::uint64_t offset = 0; offset < member.size; offset += piece.size()) {
    piece.assign(std::min(kCopyBytes, member.size - offset), '\0');
    const auto count = content.read_at(offset, piece);
    whole = whole && count && *count == piece.size();
    digest.add(piece);
    if (auto written = tar_.write(piece); !written) return written.error();
  }
  checksums_ += checksum_line(whole ? std::optional(digest.value()) : std::nullopt, member.name);
  return whole;
}

Result<> BundleWriter::finish() {
  if (auto added = add_text(kChecksumsMember, checksums_); !added) return added;
  return tar_.finish();
}

Result<> BundleWriter::add_text(const std::string& name, const std::string& text) {
  if (auto begun = tar_.begin({.name = name, .size = text.size(), .mtime = time_}); !begun) {
    return begun;
  }
  return tar_.write(text);
}

Result<Bundle> read_bundle(const ByteSource& source, File& spool, std::uint64_t max_bytes) {
  return BundleReader(source, spool, max_bytes).read();
}

}  // namespace roamfs::rescue
