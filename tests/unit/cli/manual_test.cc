// The manual names every command, option and JSON field, so a field that is renamed shows here.
#include <google/protobuf/descriptor.h>
#include <google/protobuf/descriptor.pb.h>

#include "roamfs/control_reports.pb.h"
#include "roamfs/text.h"
#include "tests/support/test.h"
#include "utils/command.h"
#include "utils/json.h"

namespace roamfs::test {
namespace {

using google::protobuf::Descriptor;

std::string manual_page(const std::string& name) {
  return must(read_text_file(ROAMFS_SOURCE "/Documentation/" + name));
}

void expect_documented(const std::string& page, const Descriptor& message) {
  if (message.options().map_entry()) return;
  const std::size_t begin = page.rfind("\n| " + message.name() + " |");
  ck_assert_msg(begin != std::string::npos, "%s has no row", message.name().c_str());
  const std::string row = page.substr(begin, page.find('\n', begin + 1) - begin);
  for (int i = 0; i < message.field_count(); ++i) {
    const auto& field = *message.field(i);
    expect_contains(row, "`" + field.name() + (field.has_optional_keyword() ? "`?" : "`"));
    for (int v = 1; field.enum_type() != nullptr && v < field.enum_type()->value_count(); ++v) {
      expect_contains(page, "`" + cli::enum_word(field.enum_type()->value(v)->name()) + "`");
    }
  }
  for (int i = 0; i < message.nested_type_count(); ++i)
    expect_documented(page, *message.nested_type(i));
}

TEST(the_manual_has_every_json_field) {
  const std::string page = manual_page("commands.md");
  const auto& file = *control::Status::descriptor()->file();
  for (int i = 0; i < file.message_type_count(); ++i) {
    const Descriptor& message = *file.message_type(i);
    // These two are never printed.
    if (message.name() != "Cell" && message.name() != "Examination")
      expect_documented(page, message);
  }
}

TEST(the_manual_and_the_man_page_have_every_command_and_option) {
  for (const char* name : {"commands.md", "man/afs.1"}) {
    std::string page = manual_page(name);
    std::erase(page, '\\');
    for (const cli::CommandGroup& group : cli::command_groups()) {
      for (const cli::Command& command : group.commands) {
        expect_contains(page, "afs " + std::string(command.name));
        for (const cli::Option& option : command.options) expect_contains(page, option.name);
      }
    }
  }
}

}  // namespace
}  // namespace roamfs::test
