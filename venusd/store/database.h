// The cache's database, with two grades of durability.
//
// A row must never reach the disk before the file data that it names, and SQLite's own commits may
// reach it at any time. So one SQLite transaction stays open, and is committed only once that data
// is synced. In between, each step is written to a redo file, which outlives the process.
#pragma once

#include <cstdint>
#include <initializer_list>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "roamfs/result.h"
#include "venusd/os/disk.h"
#include "venusd/store/redo.h"
#include "venusd/store/sql.h"

namespace roamfs {

// Not thread-safe. The first fault in a step is kept: later calls do nothing, and `end_step`
// undoes the step and reports it.
class Database {
 public:
  static constexpr const char* kFile = "cache.db";
  static constexpr const char* kWalFile = "cache.db-wal";
  using Values = std::initializer_list<sql::Value>;

  // `schema` is run if the database is new.
  static Result<std::unique_ptr<Database>> open(Disk& disk, const char* schema);
  // For salvage: whatever can be read, with as many steps of the redo file as will run.
  static Result<sql::Connection> open_damaged(Disk& disk);
  static Result<> make_tables(sql::Connection& connection, const char* schema);
  Database(sql::Connection connection, std::shared_ptr<File> redo, std::string boot_id);

  // `text` must be a literal.
  void write(std::string_view text, Values values);
  void read(std::string_view text, Values values, const sql::RowHandler& on_row);
  // The first column of the first row, or 0.
  std::uint64_t number(std::string_view text, Values values = {});
  std::uint64_t setting(std::string_view key);
  void set(std::string_view key, std::uint64_t value);

  // Notes a file that must be synced before the next commit, also by the next process.
  void depend_on(std::uint64_t file);
  // Those that the last process left.
  std::vector<std::uint64_t> take_dependencies() { return std::exchange(dependencies_, {}); }

  void fail(Error error);
  bool failed() const { return fault_.has_value(); }
  // On a full disk it calls `free_space`, and tries again if that says that it did.
  Result<> end_step(const std::function<bool()>& free_space = {});

  std::uint64_t generation() const { return generation_; }
  bool has_uncommitted_steps() const { return !redo_.empty(); }
  // Hands the steps, and the one under way, to SQLite; they are durable once kWalFile is synced.
  // On failure only the step under way is undone.
  Result<> commit();
  // Moves all commits into kFile.
  Result<> checkpoint();

 private:
  static constexpr std::string_view kDependency = "-";

  static Result<std::unique_ptr<Database>> connect(Disk& disk);
  Result<> resume();
  Error undo_step();
  std::uint64_t seed() const;

  sql::Connection connection_;
  Redo redo_;
  const std::string boot_id_;
  std::uint64_t generation_ = 0;  // Changes with each commit.
  std::optional<Error> fault_;
  std::vector<std::uint64_t> dependencies_;
};

}  // namespace roamfs
