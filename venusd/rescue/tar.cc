#include "venusd/rescue/tar.h"

#include <archive.h>
#include <archive_entry.h>

#include "roamfs/escape.h"
#include "venusd/rescue/manifest_check.h"

namespace roamfs::rescue {
namespace {

constexpr int kTarBufferBytes = 128 << 10;

std::string archive_complaint(archive* tar) {
  const char* text = archive_error_string(tar);
  return text != nullptr ? escape(text) : "no reason given";
}

}  // namespace

// GNU's format takes names of any length and any bytes as they are.
TarWriter::TarWriter(const ByteSink& sink)
    : sink_(sink), archive_(archive_write_new(), archive_write_free) {
  archive_write_set_format_gnutar(archive_.get());
  archive_write_set_bytes_per_block(archive_.get(), kTarBufferBytes);
  archive_write_set_bytes_in_last_block(archive_.get(), 1);
  const auto on_bytes = [](archive*, void* self, const void* bytes, size_t count) -> la_ssize_t {
    auto& writer = *static_cast<TarWriter*>(self);
    if (writer.sunk_) writer.sunk_ = writer.sink_({static_cast<const char*>(bytes), count});
    return writer.sunk_ ? static_cast<la_ssize_t>(count) : -1;
  };
  archive_write_open(archive_.get(), this, nullptr, on_bytes, nullptr);
}

// Without this, libarchive would pad and end an unfinished archive so that it looks whole.
TarWriter::~TarWriter() {
  sunk_ = Error{ECANCELED};
  archive_write_close(archive_.get());
}

Result<> TarWriter::begin(const Member& member) {
  const std::unique_ptr<archive_entry, void (*)(archive_entry*)> entry(archive_entry_new(),
                                                                       archive_entry_free);
  archive_entry_copy_pathname(entry.get(), member.name.c_str());
  archive_entry_set_filetype(entry.get(), AE_IFREG);
  archive_entry_set_perm(entry.get(), member.mode);
  archive_entry_set_size(entry.get(), static_cast<la_int64_t>(member.size));
  archive_entry_set_mtime(entry.get(), member.mtime.time_since_epoch().count(), 0);
  return outcome(archive_write_header(archive_.get(), entry.get()) >= ARCHIVE_WARN);
}

Result<> TarWriter::write(std::string_view bytes) {
  return outcome(archive_write_data(archive_.get(), bytes.data(), bytes.size()) ==
                 static_cast<la_ssize_t>(bytes.size()));
}

Result<> TarWriter::finish() { return outcome(archive_write_close(archive_.get()) == ARCHIVE_OK); }

Result<> TarWriter::outcome(bool good) {
  if (good || !sunk_) return sunk_;
  return Error{EIO, "cannot write the archive: " + archive_complaint(archive_.get())};
}

TarReader::TarReader(const ByteSource& source)
    : source_(source),
      input_(kTarBufferBytes),
      output_(kTarBufferBytes),
      archive_(archive_read_new(), archive_read_free) {
  archive_read_support_format_tar(archive_.get());
  const auto on_need = [](archive*, void* self, const void** bytes) -> la_ssize_t {
    auto& reader = *static_cast<TarReader*>(self);
    if (reader.sourced_) reader.sourced_ = reader.source_(reader.input_);
    *bytes = reader.input_.data();
    return reader.sourced_ ? static_cast<la_ssize_t>(*reader.sourced_) : -1;
  };
  opened_ = archive_read_open(archive_.get(), this, nullptr, on_need, nullptr) == ARCHIVE_OK;
}

Result<std::optional<Member>> TarReader::next() {
  if (!opened_) return sourced_ ? bad_archive("it is not an uncompressed tar archive") : failure();
  archive_entry* entry = nullptr;
  const int found = archive_read_next_header(archive_.get(), &entry);
  if (found == ARCHIVE_EOF) return std::optional<Member>();
  if (found != ARCHIVE_OK && found != ARCHIVE_WARN) return failure();
  const char* name = archive_entry_pathname(entry);
  if (name == nullptr || archive_entry_filetype(entry) != AE_IFREG ||
      archive_entry_hardlink(entry) != nullptr || archive_entry_size(entry) < 0) {
    return bad_archive("it holds something other than plain files");
  }
  return std::optional(Member{name, static_cast<std::uint64_t>(archive_entry_size(entry))});
}

Result<> TarReader::read(const ByteSink& sink) {
  for (;;) {
    const la_ssize_t count = archive_read_data(archive_.get(), output_.data(), output_.size());
    if (count < 0) return failure();
    if (count == 0) return {};
    if (auto taken = sink({output_.data(), static_cast<std::size_t>(count)}); !taken) return taken;
  }
}

Error TarReader::failure() {
  if (!sourced_) return sourced_.error();
  return bad_archive("it is damaged or cut short (" + archive_complaint(archive_.get()) + ")");
}

}  // namespace roamfs::rescue
