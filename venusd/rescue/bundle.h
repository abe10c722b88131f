// An archive as a whole: the manifest, then the files, then their checksums.
#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <string>

#include "roamfs/file.h"
#include "venusd/rescue/manifest.h"
#include "venusd/rescue/tar.h"

namespace roamfs::rescue {

// Not thread-safe. The sink must outlive it.
class BundleWriter {
 public:
  explicit BundleWriter(const ByteSink& sink) : tar_(sink) {}

  Result<> begin(const Manifest& manifest);
  // Returns false if `content` could not be read to the end: the member then holds what could, and
  // an import leaves it out.
  Result<bool> add(const Member& member, File& content);
  Result<> finish();

 private:
  Result<> add_text(const std::string& name, const std::string& text);

  TarWriter tar_;
  Timestamp time_;
  std::string checksums_;
};

// Where a file's bytes are in the spool.
struct Extent {
  std::uint64_t offset = 0;
  std::uint64_t size = 0;
  std::uint64_t digest = 0;
};

struct Bundle {
  Manifest manifest;
  std::map<ObjectId, Extent> contents;  // Without those that the export could not save.
};

// Reads and verifies an archive, and copies its files into `spool`. Nothing in it is used as a
// local path. EFBIG as soon as a header shows that the files exceed `max_bytes`.
Result<Bundle> read_bundle(const ByteSource& source, File& spool, std::uint64_t max_bytes);

}  // namespace roamfs::rescue
