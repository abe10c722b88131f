// A thin owner of an SQLite connection.
#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <type_traits>
#include <unordered_map>
#include <variant>

#include "roamfs/result.h"
#include "venusd/os/disk.h"

struct sqlite3;
struct sqlite3_stmt;

namespace roamfs::sql {

// The error for a database that is damaged.
inline constexpr int kDamaged = EUCLEAN;

// A parameter: null, an integer or bytes. It does not own the bytes.
struct Value {
  Value() = default;
  template <typename T>
  requires std::is_integral_v<T> || std::is_enum_v<T> Value(T number)
      : held(static_cast<std::int64_t>(number)) {}
  Value(std::string_view bytes) : held(bytes) {}
  Value(const std::string& bytes) : held(std::string_view(bytes)) {}
  template <typename T>
  Value(const std::optional<T>& maybe) : Value(maybe ? Value(*maybe) : Value()) {}

  std::variant<std::monostate, std::int64_t, std::string_view> held;
};

// Valid during the call that it is passed to.
class Row {
 public:
  explicit Row(sqlite3_stmt* statement) : statement_(statement) {}

  template <typename T = std::uint64_t>
  T get(int column) const {
    return static_cast<T>(integer(column));
  }
  std::string_view bytes(int column) const;
  Value value(int column) const;
  int columns() const;

 private:
  std::int64_t integer(int column) const;

  sqlite3_stmt* statement_;
};

// Must not run the statement that it is called for.
using RowHandler = std::function<void(const Row&)>;

// Not thread-safe.
class Connection {
 public:
  static Result<Connection> open(const DatabaseLocation& location);

  // One statement, which is prepared once.
  Result<> run(std::string_view text, std::span<const Value> values = {},
               const RowHandler& on_row = {});
  Result<> run_script(const char* text);
  bool in_transaction() const;

 private:
  struct Closer {
    void operator()(sqlite3* db) const;
    void operator()(sqlite3_stmt* statement) const;
  };

  Connection() = default;
  Error failure(int code) const;

  std::unique_ptr<sqlite3, Closer> db_;
  std::unordered_map<std::string_view, std::unique_ptr<sqlite3_stmt, Closer>> prepared_;
};

}  // namespace roamfs::sql
