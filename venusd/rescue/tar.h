// Tar streams of plain files, through libarchive. Names are bytes.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "roamfs/clock.h"
#include "roamfs/result.h"
#include "venusd/rescue/streams.h"

struct archive;

namespace roamfs::rescue {

struct Member {
  std::string name;
  std::uint64_t size = 0;
  std::uint32_t mode = 0600;
  Timestamp mtime;
};

// Not thread-safe. The sink must outlive it. An archive is whole only after `finish`.
class TarWriter {
 public:
  explicit TarWriter(const ByteSink& sink);
  TarWriter(const TarWriter&) = delete;
  TarWriter& operator=(const TarWriter&) = delete;
  ~TarWriter();

  Result<> begin(const Member& member);
  Result<> write(std::string_view bytes);
  Result<> finish();

 private:
  Result<> outcome(bool good);

  const ByteSink& sink_;
  Result<> sunk_;
  std::unique_ptr<archive, int (*)(archive*)> archive_;
};

// Not thread-safe. The source must outlive it.
class TarReader {
 public:
  explicit TarReader(const ByteSource& source);
  TarReader(const TarReader&) = delete;
  TarReader& operator=(const TarReader&) = delete;

  // Absent at the end. Anything but a plain file is an error.
  Result<std::optional<Member>> next();
  // Gives the member's bytes to `sink`, in pieces.
  Result<> read(const ByteSink& sink);

 private:
  Error failure();

  const ByteSource& source_;
  Result<std::size_t> sourced_ = std::size_t{0};
  std::vector<char> input_;
  std::vector<char> output_;
  bool opened_ = false;
  std::unique_ptr<archive, int (*)(archive*)> archive_;
};

}  // namespace roamfs::rescue
