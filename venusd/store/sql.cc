#include "venusd/store/sql.h"

#include <sqlite3.h>

namespace roamfs::sql {
namespace {

void bind(sqlite3_stmt* statement, int index, const Value& value) {
  if (const auto* number = std::get_if<std::int64_t>(&value.held)) {
    sqlite3_bind_int64(statement, index, *number);
  } else if (const auto* bytes = std::get_if<std::string_view>(&value.held)) {
    // A null pointer would bind NULL.
    sqlite3_bind_blob64(statement, index, bytes->empty() ? "" : bytes->data(), bytes->size(),
                        SQLITE_STATIC);
  } else {
    sqlite3_bind_null(statement, index);
  }
}

bool has_failed_to_sync(sqlite3* db) {
  const int code = sqlite3_extended_errcode(db);
  return code == SQLITE_IOERR_FSYNC || code == SQLITE_IOERR_DIR_FSYNC;
}

// As SQLite's own automatic checkpoint, which would keep a failed sync to itself.
int checkpoint_if_long(void* /*unused*/, sqlite3* db, const char* name, int wal_pages) {
  constexpr int kLongWalPages = 1000;
  if (wal_pages < kLongWalPages || sqlite3_wal_checkpoint(db, name) == SQLITE_OK) return SQLITE_OK;
  return has_failed_to_sync(db) ? SQLITE_IOERR_FSYNC : SQLITE_OK;
}

}  // namespace

std::int64_t Row::integer(int column) const { return sqlite3_column_int64(statement_, column); }

int Row::columns() const { return sqlite3_column_count(statement_); }

std::string_view Row::bytes(int column) const {
  const auto* data = static_cast<const char*>(sqlite3_column_blob(statement_, column));
  return {data, static_cast<std::size_t>(sqlite3_column_bytes(statement_, column))};
}

Value Row::value(int column) const {
  const int type = sqlite3_column_type(statement_, column);
  if (type == SQLITE_NULL) return {};
  return type == SQLITE_INTEGER ? Value(integer(column)) : Value(bytes(column));
}

void Connection::Closer::operator()(sqlite3* db) const { sqlite3_close_v2(db); }
void Connection::Closer::operator()(sqlite3_stmt* statement) const { sqlite3_finalize(statement); }

Result<Connection> Connection::open(const DatabaseLocation& location) {
  // Counting its memory takes a lock for each allocation. This fails harmlessly once SQLite runs.
  [[maybe_unused]] static const int uncounted = sqlite3_config(SQLITE_CONFIG_MEMSTATUS, 0);
  sqlite3* db = nullptr;
  const int code = sqlite3_open_v2(location.path.c_str(), &db,
                                   SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE | SQLITE_OPEN_NOMUTEX,
                                   location.vfs.empty() ? nullptr : location.vfs.c_str());
  Connection connection;
  connection.db_.reset(db);
  if (code != SQLITE_OK) return connection.failure(code);
  sqlite3_db_config(db, SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, 1, nullptr);
  sqlite3_wal_hook(db, checkpoint_if_long, nullptr);
  return connection;
}

Result<> Connection::run(std::string_view text, std::span<const Value> values,
                         const RowHandler& on_row) {
  auto known = prepared_.find(text);
  if (known == prepared_.end()) {
    sqlite3_stmt* fresh = nullptr;
    const int code =
        sqlite3_prepare_v2(db_.get(), text.data(), static_cast<int>(text.size()), &fresh, nullptr);
    if (code != SQLITE_OK) return failure(code);
    known = prepared_.emplace(sqlite3_sql(fresh), fresh).first;
  }
  sqlite3_stmt* statement = known->second.get();
  int index = 0;
  for (const Value& value : values) bind(statement, ++index, value);
  int code = sqlite3_step(statement);
  for (; code == SQLITE_ROW; code = sqlite3_step(statement)) {
    if (on_row) on_row(Row(statement));
  }
  // Only the reset tells why `checkpoint_if_long` has failed.
  const int cause = sqlite3_reset(statement);
  return code == SQLITE_DONE ? Result<>() : failure(cause != SQLITE_OK ? cause : code);
}

Result<> Connection::run_script(const char* text) {
  const int code = sqlite3_exec(db_.get(), text, nullptr, nullptr, nullptr);
  return code == SQLITE_OK ? Result<>() : failure(code);
}

bool Connection::in_transaction() const { return sqlite3_get_autocommit(db_.get()) == 0; }

Error Connection::failure(int code) const {
  const std::string reason = sqlite3_errmsg(db_.get());
  // The statements are fixed, so one that makes no sense or breaks a key has met a damaged file.
  if (code == SQLITE_CORRUPT || code == SQLITE_NOTADB || code == SQLITE_ERROR ||
      code == SQLITE_CONSTRAINT) {
    return {kDamaged, "the cache's database is damaged (" + reason + ")"};
  }
  if (has_failed_to_sync(db_.get())) return {EIO, "the cache's database could not be synced"};
  if (code == SQLITE_FULL || sqlite3_system_errno(db_.get()) == ENOSPC) {
    return {ENOSPC, "the cache's disk is full"};
  }
  return {EIO, "the cache's database failed: " + reason};
}

}  // namespace roamfs::sql
