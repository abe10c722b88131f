#include "venusd/store/salvage.h"

#include <fmt/core.h>

#include <array>
#include <vector>

#include "venusd/store/damage.h"
#include "venusd/store/database.h"

namespace roamfs {
namespace {

constexpr const char* kRequest = "salvage-wanted";
constexpr const char* kBuilding = "salvage.new";
constexpr const char* kBuilt = "salvage.db";

std::uint64_t size_of(Disk& disk, const std::string& name) {
  const auto file = disk.open(name);
  const auto state = file ? (*file)->state() : file.error();
  return state ? state->size : 0;
}

Result<> put_setting(sql::Connection& db, std::string_view key, bool value) {
  const std::array<sql::Value, 2> values{key, value};
  return db.run("INSERT OR REPLACE INTO settings VALUES (?, ?)", values);
}

Result<> copy_table(sql::Connection& from, sql::Connection& to, const std::string& table) {
  std::string marks;
  std::string backwards;
  auto described = to.run(
      "SELECT name, pk FROM pragma_table_info(?)", {{sql::Value(table)}}, [&](const sql::Row& row) {
        marks += marks.empty() ? "?" : ", ?";
        if (row.get(1) == 0) return;
        backwards += fmt::format("{}{} DESC", backwards.empty() ? "" : ", ", row.bytes(0));
      });
  if (!described) return described;
  const std::string insert = fmt::format("INSERT OR IGNORE INTO {} VALUES ({})", table, marks);
  Result<> inserted;
  const auto copy_row = [&](const sql::Row& row) {
    std::vector<sql::Value> values(row.columns());
    for (int column = 0; column < row.columns(); ++column) values[column] = row.value(column);
    const auto done = to.run(insert, values);
    if (done.code() == ENOSPC || done.code() == EIO) inserted = done;
  };
  // A scan stops at a damaged page, so the rows beyond it are read from the other end.
  const std::string select = fmt::format("SELECT * FROM {} NOT INDEXED", table);
  const bool is_whole = static_cast<bool>(from.run(select, {}, copy_row));
  if (!is_whole) (void)from.run(select + " ORDER BY " + backwards, {}, copy_row);
  return inserted ? put_setting(to, std::string(kWholeTableSetting) + table, is_whole) : inserted;
}

Result<> build(Disk& disk, const char* schema) {
  (void)disk.remove(kBuilding);
  auto to = sql::Connection::open(disk.database(kBuilding));
  if (!to) return to.error();
  if (auto set = to->run_script("PRAGMA journal_mode = OFF"); !set) return set;
  if (auto made = Database::make_tables(*to, schema); !made) return made;
  std::vector<std::string> tables;
  auto done = to->run("SELECT name FROM sqlite_schema WHERE type = 'table' ORDER BY rowid", {},
                      [&](const sql::Row& row) { tables.emplace_back(row.bytes(0)); });
  if (done) done = to->run("BEGIN");
  if (size_of(disk, Database::kFile) > 0) {
    auto from = Database::open_damaged(disk);
    for (const std::string& table : tables) {
      if (done && from) done = copy_table(*from, *to, table);
    }
  }
  if (!done) return done;
  done = put_setting(*to, kSalvagedSetting, true);
  return done ? to->run("COMMIT") : done;
}

Result<> move(Disk& disk, const std::string& from, const std::string& to) {
  if (!disk.open(from)) return {};
  if (auto moved = disk.rename(from, to); !moved) return moved;
  return disk.sync({to, from});
}

}  // namespace

void request_salvage(Disk& disk) {
  if (disk.create(kRequest)) (void)disk.sync({kRequest});
}

bool needs_salvage(Disk& disk) {
  return disk.open(kRequest) || disk.open(kBuilt) ||
         (size_of(disk, Database::kFile) == 0 && size_of(disk, Database::kWalFile) > 0);
}

Result<> salvage(Disk& disk, const char* schema) {
  if (!disk.open(kBuilt)) {
    if (auto built = build(disk, schema); !built) return built;
    if (auto synced = disk.sync({kBuilding}); !synced) return synced;
    if (auto moved = move(disk, kBuilding, kBuilt); !moved) return moved;
  }
  DamageFolder folder(disk);
  const std::string item = folder.free_item("database");
  for (const char* name : {Database::kWalFile, Database::kFile}) {
    if (auto moved = move(disk, name, DamageFolder::name(item + '/' + name)); !moved) return moved;
  }
  auto noted = folder.describe(
      item, "The cache's database was damaged. A new one holds every row that could be read.");
  if (!noted) return noted.error();
  (void)disk.remove(kRequest);
  return move(disk, kBuilt, Database::kFile);
}

}  // namespace roamfs
