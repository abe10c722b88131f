#include "tests/model/sqlite_vfs.h"

#include <algorithm>
#include <atomic>
#include <memory>
#include <utility>

#include "tests/model/memory_disk.h"

namespace roamfs::model {
namespace {

struct VfsFile : sqlite3_file {
  MemoryDisk* disk;
  std::string name;
  std::shared_ptr<File> file;
  bool syncs_folder;  // As in SQLite's own VFS, the first sync of a journal does.
};

VfsFile& file_of(sqlite3_file* base) { return *static_cast<VfsFile*>(base); }
MemoryDisk& disk_of(sqlite3_vfs* vfs) { return *static_cast<MemoryDisk*>(vfs->pAppData); }

int sqlite_code(const Result<>& result, int failure) {
  if (result) return SQLITE_OK;
  return result.code() == ENOSPC ? SQLITE_FULL : failure;
}

int vfs_close(sqlite3_file* base) {
  std::destroy_at(&file_of(base));
  return SQLITE_OK;
}

int vfs_read(sqlite3_file* base, void* buffer, int size, sqlite3_int64 offset) {
  const std::span into(static_cast<char*>(buffer), size);
  const auto count = file_of(base).file->read_at(offset, into);
  if (!count) return SQLITE_IOERR_READ;
  std::ranges::fill(into.subspan(*count), '\0');
  return *count == into.size() ? SQLITE_OK : SQLITE_IOERR_SHORT_READ;
}

int vfs_write(sqlite3_file* base, const void* buffer, int size, sqlite3_int64 offset) {
  const std::string_view bytes(static_cast<const char*>(buffer), size);
  return sqlite_code(file_of(base).file->write_at(offset, bytes), SQLITE_IOERR_WRITE);
}

int vfs_truncate(sqlite3_file* base, sqlite3_int64 size) {
  return sqlite_code(file_of(base).file->resize(size), SQLITE_IOERR_TRUNCATE);
}

int vfs_sync(sqlite3_file* base, int /*flags*/) {
  VfsFile& file = file_of(base);
  auto synced = file.disk->sync({file.name});
  if (synced && std::exchange(file.syncs_folder, false))
    synced = file.disk->sync_folder_of(file.name);
  return synced ? SQLITE_OK : SQLITE_IOERR_FSYNC;  // As in SQLite's own VFS, even for ENOSPC.
}

int vfs_size(sqlite3_file* base, sqlite3_int64* size) {
  *size = static_cast<sqlite3_int64>(file_of(base).file->state()->size);
  return SQLITE_OK;
}

int vfs_reserved(sqlite3_file* /*base*/, int* reserved) {
  *reserved = 0;
  return SQLITE_OK;
}

constexpr sqlite3_io_methods kFileMethods{
    .iVersion = 1,
    .xClose = vfs_close,
    .xRead = vfs_read,
    .xWrite = vfs_write,
    .xTruncate = vfs_truncate,
    .xSync = vfs_sync,
    .xFileSize = vfs_size,
    .xLock = [](sqlite3_file*, int) { return SQLITE_OK; },
    .xUnlock = [](sqlite3_file*, int) { return SQLITE_OK; },
    .xCheckReservedLock = vfs_reserved,
    .xFileControl = [](sqlite3_file*, int, void*) { return SQLITE_NOTFOUND; },
    .xSectorSize = [](sqlite3_file*) { return 512; },
    .xDeviceCharacteristics = [](sqlite3_file*) { return SQLITE_IOCAP_POWERSAFE_OVERWRITE; },
};

int vfs_open(sqlite3_vfs* vfs, const char* name, sqlite3_file* base, int flags, int* out_flags) {
  base->pMethods = nullptr;
  MemoryDisk& disk = disk_of(vfs);
  const bool temporary = name == nullptr || (flags & SQLITE_OPEN_DELETEONCLOSE) != 0;
  auto file = temporary ? disk.scratch() : disk.open(name);
  if (!file && (flags & SQLITE_OPEN_CREATE) != 0) file = disk.create(name);
  if (!file) return SQLITE_CANTOPEN;
  const bool journal = (flags & (SQLITE_OPEN_MAIN_JOURNAL | SQLITE_OPEN_WAL)) != 0;
  std::construct_at(&file_of(base),
                    VfsFile{{&kFileMethods}, &disk, temporary ? "" : name, *file, journal});
  if (out_flags != nullptr) *out_flags = flags;
  return SQLITE_OK;
}

int vfs_delete(sqlite3_vfs* vfs, const char* name, int durably) {
  auto removed = disk_of(vfs).remove(name);
  if (removed.code() == ENOENT) return SQLITE_IOERR_DELETE_NOENT;
  if (removed && durably != 0) removed = disk_of(vfs).sync_folder_of(name);
  return sqlite_code(removed, SQLITE_IOERR_DELETE);
}

// Like SQLite's own VFS, it takes an empty file for a missing one.
int vfs_access(sqlite3_vfs* vfs, const char* name, int /*flags*/, int* exists) {
  const auto file = disk_of(vfs).open(name);
  *exists = file && (*file)->state()->size > 0 ? 1 : 0;
  return SQLITE_OK;
}

int vfs_full_path(sqlite3_vfs* /*vfs*/, const char* name, int size, char* out) {
  sqlite3_snprintf(size, out, "%s", name);
  return SQLITE_OK;
}

std::string unique_vfs_name() {
  static std::atomic<std::uint64_t> made = 0;
  return "memory-disk-" + std::to_string(++made);
}

}  // namespace

// Time and randomness stay those of the default VFS.
SqliteVfs::SqliteVfs(MemoryDisk& disk)
    : name_(unique_vfs_name()), vfs_(*sqlite3_vfs_find(nullptr)) {
  vfs_.szOsFile = sizeof(VfsFile);
  vfs_.zName = name_.c_str();
  vfs_.pAppData = &disk;
  vfs_.xOpen = vfs_open;
  vfs_.xDelete = vfs_delete;
  vfs_.xAccess = vfs_access;
  vfs_.xFullPathname = vfs_full_path;
  sqlite3_vfs_register(&vfs_, 0);
}

SqliteVfs::~SqliteVfs() { sqlite3_vfs_unregister(&vfs_); }

}  // namespace roamfs::model
