// The tools' buffers: C structures in this machine's byte order, and strings that end in NUL.
#pragma once

#include <cstring>
#include <string>
#include <string_view>
#include <type_traits>

namespace roamfs::pioctl {

// Takes a buffer apart. Once it runs short it gives zeros and empty strings, and `ok` is false.
class Input {
 public:
  explicit Input(std::string_view bytes) : rest_(bytes) {}

  bool ok() const { return ok_; }
  bool empty() const { return rest_.empty(); }

  std::string bytes(std::size_t count) {
    ok_ = ok_ && count <= rest_.size();
    if (!ok_) return {};
    std::string taken(rest_.substr(0, count));
    rest_.remove_prefix(count);
    return taken;
  }

  template <typename T>
  T take() {
    static_assert(std::is_trivially_copyable_v<T>);
    T value{};
    const std::string taken = bytes(sizeof value);
    std::memcpy(&value, taken.data(), taken.size());
    return value;
  }

  std::string text() {
    std::string taken = bytes(rest_.find('\0'));
    bytes(1);
    return taken;
  }

 private:
  std::string_view rest_;
  bool ok_ = true;
};

template <typename T>
std::string packed(const T& value) {
  static_assert(std::has_unique_object_representations_v<T>, "padding would leak memory");
  return {reinterpret_cast<const char*>(&value), sizeof value};
}

inline std::string packed_text(std::string_view text) { return std::string(text) + '\0'; }

}  // namespace roamfs::pioctl
