#include "venusd/store/database.h"

#include <random>

#include "venusd/store/checksum.h"

namespace roamfs {
namespace {

// Without spilling, nothing is written before the commit. A full disk then fails the commit alone,
// and running the redo file again needs no space.
constexpr const char* kPragmas =
    "PRAGMA locking_mode = EXCLUSIVE; PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;"
    "PRAGMA cache_spill = OFF; PRAGMA cache_size = -16384; PRAGMA temp_store = MEMORY;"
    "PRAGMA cell_size_check = ON; PRAGMA journal_size_limit = 8388608";
constexpr std::string_view kSet = "INSERT OR REPLACE INTO settings VALUES (?, ?)";
constexpr std::string_view kGeneration = "generation";

}  // namespace

Result<> Database::make_tables(sql::Connection& connection, const char* schema) {
  // A random start keeps another database's redo file from being taken for this one's.
  const std::string script =
      "BEGIN; CREATE TABLE settings(key BLOB PRIMARY KEY, value INTEGER) WITHOUT ROWID;"
      "INSERT INTO settings VALUES (CAST('generation' AS BLOB), " +
      std::to_string(std::random_device()()) + ");" + schema + "COMMIT";
  return connection.run_script(script.c_str());
}

Result<std::unique_ptr<Database>> Database::connect(Disk& disk) {
  auto connection = sql::Connection::open(disk.database(kFile));
  if (!connection) return connection.error();
  if (auto set = connection->run_script(kPragmas); !set) return set.error();
  auto redo = disk.open("redo");
  if (redo.code() == ENOENT) redo = disk.create("redo");
  if (!redo) return redo.error();
  return std::make_unique<Database>(*std::move(connection), *redo, disk.boot_id());
}

Result<std::unique_ptr<Database>> Database::open(Disk& disk, const char* schema) {
  auto connected = connect(disk);
  if (!connected) return connected;
  Database& db = **connected;
  const bool is_new = db.number("SELECT count(*) FROM sqlite_schema") == 0;
  if (db.fault_) return *db.fault_;
  if (is_new) {
    if (auto made = make_tables(db.connection_, schema); !made) return made.error();
  }
  if (auto resumed = db.resume(); !resumed) return resumed.error();
  return connected;
}

Result<sql::Connection> Database::open_damaged(Disk& disk) {
  auto connected = connect(disk);
  if (!connected) return connected.error();
  (void)(*connected)->resume();
  return std::move((*connected)->connection_);
}

Database::Database(sql::Connection connection, std::shared_ptr<File> redo, std::string boot_id)
    : connection_(std::move(connection)), redo_(std::move(redo)), boot_id_(std::move(boot_id)) {}

void Database::write(std::string_view text, Values values) {
  read(text, values, {});
  if (!fault_) redo_.add(text, {values.begin(), values.size()});
}

void Database::read(std::string_view text, Values values, const sql::RowHandler& on_row) {
  if (fault_) return;
  if (auto done = connection_.run(text, {values.begin(), values.size()}, on_row); !done) {
    fail(done.error());
  }
}

std::uint64_t Database::number(std::string_view text, Values values) {
  std::optional<std::uint64_t> first;
  read(text, values, [&](const sql::Row& row) { first = first.value_or(row.get(0)); });
  return first.value_or(0);
}

std::uint64_t Database::setting(std::string_view key) {
  return number("SELECT value FROM settings WHERE key = ?", {key});
}

void Database::set(std::string_view key, std::uint64_t value) { write(kSet, {key, value}); }

void Database::depend_on(std::uint64_t file) {
  const sql::Value value(file);
  redo_.add(kDependency, {&value, 1});
}

void Database::fail(Error error) {
  if (!fault_) fault_ = std::move(error);
}

Result<> Database::end_step(const std::function<bool()>& free_space) {
  if (!fault_) {
    auto written = redo_.end_frame();
    while (written.code() == ENOSPC && free_space && free_space()) written = redo_.end_frame();
    if (written) return {};
    fail(written.error());
  }
  return undo_step();
}

Result<> Database::commit() {
  set(kGeneration, generation_ + 1);
  read("COMMIT", {}, {});
  if (fault_) return undo_step();
  ++generation_;
  redo_.restart(seed());
  read("BEGIN", {}, {});
  return {};
}

Result<> Database::checkpoint() {
  Result<> done = connection_.run_script("COMMIT; PRAGMA wal_checkpoint(TRUNCATE)");
  if (!connection_.in_transaction()) read("BEGIN", {}, {});
  return done;
}

// Rebuilds the open transaction from the last commit and the redo file.
Result<> Database::resume() {
  fault_.reset();
  dependencies_.clear();
  if (connection_.in_transaction()) read("ROLLBACK", {}, {});
  read("BEGIN", {}, {});
  generation_ = setting(kGeneration);
  if (fault_) return *fault_;
  return redo_.replay(seed(), [&](std::string_view text, std::span<const sql::Value> values) {
    if (text != kDependency) return connection_.run(text, values);
    dependencies_.push_back(std::get<std::int64_t>(values.front().held));
    return Result<>();
  });
}

// If even that fails, the next step fails at once and tries again. Nothing is committed meanwhile.
Error Database::undo_step() {
  Error cause = fault_.value_or(Error{});
  if (auto resumed = resume(); !resumed) fail(resumed.error());
  return cause;
}

std::uint64_t Database::seed() const { return checksum(boot_id_, generation_); }

}  // namespace roamfs
