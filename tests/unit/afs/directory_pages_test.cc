#include "venusd/afs/directory_pages.h"

#include "tests/support/test.h"

namespace roamfs::test {
namespace {

// Lays entries out as a server does, all on the first hash chain.
class Pages {
 public:
  explicit Pages(std::size_t count) : bytes(count * kDirectoryPageBytes, '\0') {
    put(2, 1234, 2);
    add(13, ".", 3, 7);
    add(14, "..", 1, 1);
  }

  void add(std::size_t slot, std::string_view name, std::uint32_t vnode, std::uint32_t unique) {
    link(slot, head_);
    put(slot * 32 + 4, vnode, 4);
    put(slot * 32 + 8, unique, 4);
    bytes.replace(slot * 32 + 12, name.size(), name);
    set_head(slot);
  }

  void link(std::size_t slot, std::size_t next) { put(slot * 32 + 2, next, 2); }
  void set_head(std::size_t slot) { put(160, head_ = slot, 2); }

  std::string bytes;

 private:
  void put(std::size_t offset, std::size_t value, std::size_t count) {
    while (count-- > 0) bytes[offset++] = static_cast<char>(value >> 8 * count);
  }

  std::size_t head_ = 0;
};

void expect_damage(const std::string& bytes, std::string_view how) {
  const auto content = parse_directory_pages(bytes);
  ck_assert_int_eq(content.code(), EIO);
  expect_contains(content.error().message, how);
}

}  // namespace

TEST(directory_entries_come_with_their_ids_and_without_the_dots) {
  Pages pages(2);
  const std::string longest(255, '\xff');
  pages.add(65, longest, 0x80000001, 0xfffffffe);
  pages.add(15, "file", 2, 9);
  const DirectoryContent content = must(parse_directory_pages(pages.bytes));
  ck_assert_uint_eq(content.parent, kVolumeRoot);
  ck_assert_uint_eq(content.entries.size(), 2);
  expect_eq(content.entries[0].name, "file");
  ck_assert(content.entries[0].file == file_number(2, 9) && !content.entries[0].is_directory);
  expect_eq(content.entries[1].name, longest);
  ck_assert(content.entries[1].file == 0x80000001fffffffe && content.entries[1].is_directory);
}

TEST(a_removed_entry_that_still_lies_in_its_slot_is_not_listed) {
  Pages pages(1);
  pages.add(15, "removed", 2, 2);
  pages.set_head(14);
  ck_assert(must(parse_directory_pages(pages.bytes)).entries.empty());
}

TEST(names_that_linux_cannot_use_are_left_out) {
  Pages pages(1);
  pages.add(15, "../etc", 2, 2);
  pages.add(16, "", 4, 2);
  pages.add(17, "twice", 6, 2);
  pages.add(18, "twice", 8, 2);
  pages.add(19, std::string(256, 'x'), 10, 2);
  const DirectoryContent content = must(parse_directory_pages(pages.bytes));
  ck_assert_uint_eq(content.entries.size(), 1);
  expect_eq(content.entries[0].name, "twice");
}

TEST(a_damaged_directory_is_refused_rather_than_shown_in_part) {
  expect_damage("", "length");
  expect_damage(Pages(1).bytes + "x", "length");
  expect_damage(Pages(1024).bytes, "length");
  expect_damage(std::string(kDirectoryPageBytes, '\0'), "tag");
  for (const std::size_t slot : {5, 64, 128}) {
    Pages pages(2);
    pages.link(13, slot);
    expect_damage(pages.bytes, "out of bounds");
  }
  Pages looping(1);
  looping.link(13, 14);
  expect_damage(looping.bytes, "loops");
  Pages endless(2);
  endless.add(63, std::string(20, 'x'), 2, 2);
  expect_damage(endless.bytes, "no end");
}

}  // namespace roamfs::test
