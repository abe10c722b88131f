// The one result type. Every fallible call in user space returns it.
#pragma once

#include <cerrno>
#include <optional>
#include <string>
#include <system_error>
#include <utility>
#include <variant>

namespace roamfs {

struct Error {
  int code = EIO;       // An errno. A back end's own codes never appear here.
  std::string message;  // For people: what happened and what to do. Empty if `code` says it all.

  std::string describe() const {
    return message.empty() ? std::generic_category().message(code) : message;
  }
};

// The error of the system call that just failed, as "<what>: <reason>".
inline Error last_system_error(const std::string& what) {
  const int code = errno;
  return {code, what + ": " + std::generic_category().message(code)};
}

// A value or an Error. `Result<>` carries no value; `return {};` is its success.
template <typename T = std::monostate>
class [[nodiscard]] Result {
 public:
  Result() requires std::is_same_v<T, std::monostate> : state_(T{}) {}
  Result(T value) : state_(std::move(value)) {}
  Result(Error error) : state_(std::move(error)) {}

  explicit operator bool() const { return state_.index() == 0; }
  // Zero on success.
  int code() const { return *this ? 0 : error().code; }
  const Error& error() const { return std::get<1>(state_); }

  T& operator*() & { return std::get<0>(state_); }
  const T& operator*() const& { return std::get<0>(state_); }
  T&& operator*() && { return std::get<0>(std::move(state_)); }
  T* operator->() { return &**this; }
  const T* operator->() const { return &**this; }

  // The outcome without the value.
  Result<std::monostate> outcome() const {
    if (*this) return {};
    return error();
  }

 private:
  std::variant<T, Error> state_;
};

}  // namespace roamfs
