#include "venusd/store/damage.h"

#include <algorithm>

#include "roamfs/escape.h"

namespace roamfs {

bool DamageFolder::has(const std::string& item) {
  return static_cast<bool>(disk_.open(name(item) + ".txt"));
}

std::string DamageFolder::free_item(const std::string& stem) {
  for (int number = 1;; ++number) {
    std::string item = stem + '-' + std::to_string(number);
    if (!has(item)) return item;
  }
}

Result<std::string> DamageFolder::keep_bytes(const std::string& item, std::string_view bytes,
                                             const std::string& what) {
  if (auto done = write(name(item), bytes); !done) return done.error();
  return describe(item, what);
}

Result<std::string> DamageFolder::keep_copy(const std::string& item, File& original,
                                            const std::string& what) {
  if (!has(item)) {
    auto copy = disk_.create(name(item));
    if (!copy) return copy.error();
    if (auto done = disk_.copy(original, **copy); !done) return done.error();
    if (auto done = disk_.sync({name(item)}); !done) return done.error();
  }
  return describe(item, what);
}

Result<std::string> DamageFolder::describe(const std::string& item, const std::string& what) {
  return note(item, what + " It was set aside in " + escape(disk_.full_path(name(item))));
}

Result<std::string> DamageFolder::note(const std::string& item, const std::string& text) {
  if (has(item)) return text;
  if (auto done = write(name(item) + ".txt", text + '\n'); !done) return done.error();
  return text;
}

std::vector<std::string> DamageFolder::notes() {
  std::vector<std::string> lines;
  auto names = disk_.list("damaged");
  if (!names) return lines;
  std::sort(names->begin(), names->end());
  for (const std::string& name : *names) {
    if (!name.ends_with(".txt")) continue;
    const auto file = disk_.open(name);
    if (!file) continue;
    std::string text(8192, '\0');
    const auto count = (*file)->read_at(0, text);
    if (count) lines.push_back(text.substr(0, std::min(*count, text.find('\n'))));
  }
  return lines;
}

Result<> DamageFolder::write(const std::string& name, std::string_view bytes) {
  auto file = disk_.create(name);
  if (!file) return file.error();
  if (auto done = (*file)->write_at(0, bytes); !done) return done;
  return disk_.sync({name});
}

}  // namespace roamfs
