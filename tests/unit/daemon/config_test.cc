#include <fmt/core.h>

#include "roamfs/size.h"
#include "tests/unit/daemon/scratch_folder.h"
#include "venusd/config/command_line.h"
#include "venusd/config/config_file.h"
#include "venusd/config/fields.h"

namespace roamfs::test {
namespace {

Result<Config> config_from(std::string_view bytes) {
  Config config;
  if (auto applied = apply_config_text(normalise_text(bytes), "f", config); !applied) {
    return applied.error();
  }
  return config;
}

TEST(sizes_are_read_as_people_write_them) {
  for (const char* text :
       {"10G", "10 GiB", "10gb", " 10g\t", "10240M", "10737418240", "10737418240 B"}) {
    ck_assert_uint_eq(must(parse_size(text)), std::uint64_t{10} << 30);
  }
  ck_assert_uint_eq(must(parse_size("500mb")), 500 << 20);
  ck_assert_uint_eq(must(parse_size("1.5K")), 1536);
  for (const char* text :
       {"", "G", "-1G", "1,5G", "10 X", "1.5", "inf", "nan", "1e3", "9999999P", "1 ib"}) {
    ck_assert_msg(!parse_size(text), "%s", text);
  }
  expect_eq(format_size(1023) + format_size(1536) + format_size((1 << 20) - 1),
            "1023 B1.5 KiB1.0 MiB");
}

TEST(times_are_read_as_people_write_them) {
  for (const char* text : {"90", "90s", "90 Seconds", "1.5min", "90000 ms", "0.025h"}) {
    ck_assert_int_eq(must(parse_duration(text)).count(), 90'000);
  }
  for (const char* text : {"", "s", "-1s", "5 days", "nan"}) {
    ck_assert_msg(!parse_duration(text), "%s", text);
  }
}

TEST(a_config_file_means_the_same_however_it_was_saved) {
  const std::string plain = "cache-size = \"2G\"\nmount = \"/a\xc3\xa9\"\n";
  const Config config = must(config_from(plain));
  ck_assert_uint_eq(config.core.cache_bytes, std::uint64_t{2} << 30);
  expect_eq(config.mount, "/a\xc3\xa9");
  std::string utf16 = "\xff\xfe";
  for (const char letter : std::string("cache-size = '2G'\r\nmount = '/a\xe9'"))
    utf16 += {letter, '\0'};
  for (const std::string& variant :
       {"\xef\xbb\xbf" + plain, utf16, "# caf\xe9\n" + plain,
        std::string("\r\n\tCACHE_SIZE\t=\t'2 GiB'  \r\n\r\nmount='/a\xc3\xa9/'"),
        std::string("cache-size = '2g'\rmount = '/a\xc3\xa9'\r")}) {
    expect_eq(to_toml(must(config_from(variant))), to_toml(config));
  }
}

TEST(a_mistake_gets_the_file_the_line_and_the_cure) {
  for (const auto& [line, cure] : std::initializer_list<std::pair<std::string, const char*>>{
           {"cache-size = 10G", "Write cache-size = \"10G\""},
           {"cache-size = 10", "with its unit"},
           {"cache-size = 'big'", "Write it like 10G"},
           {"cach-size = '1G'", "Did you mean cache-size?"},
           {"colour = true", "venusd --help"},
           {"[cache]", "no sections"},
           {"mount = 'afs'", "Start it with /"},
           {"mount = ['/a']", "in quotes"},
           {"frontend = 'nfs'", "auto|kmod|fuse"},
           {"port = 70000", "from 0 to 65535"},
           {"write-back-age = '1min'", "from 0s to 25s"},
           {"orphanage = '../up'", "below a volume's root"},
           {"use_dns = false", "set twice"},
           {std::string(3000, '.'), "too long"}}) {
    const auto config = config_from("# A comment.\nuse-dns = true\n" + line + "\n");
    ck_assert_msg(!config, "%s", line.c_str());
    expect_eq(config.error().message.substr(0, 5), "f:3: ");
    expect_contains(config.error().message, cure);
    ck_assert(config.error().message.find('\n') == std::string::npos);
  }
}

TEST(flags_override_the_file_which_overrides_the_defaults) {
  const ScratchFolder folder;
  std::ofstream(folder / "c") << "cache-size = '1G'\nsys-names = ['a', 'b']\nport = 1\n";
  const auto command = must(
      parse_command_line({"--port=2", "--config", folder / "c", "--port", "3", "--foreground"}));
  const Config config = must(load_config(command));
  ck_assert(command.foreground && config.afs.port == 3 && config.core.cache_bytes == 1 << 30);
  ck_assert(config.core.sys_names == std::vector<std::string>({"a", "b"}));
  expect_eq(config.mount, "/afs");
  expect_eq(to_toml(must(config_from(to_toml(config)))), to_toml(config));
}

TEST(a_bad_command_line_says_what_would_be_right) {
  expect_contains(parse_command_line({"--mont", "/x"}).error().message, "Did you mean --mount?");
  expect_contains(parse_command_line({"--cache-size", "x"}).error().message, "--cache-size: \"x\"");
  expect_contains(parse_command_line({"--mount"}).error().message, "venusd --help");
  ck_assert_int_eq(load_config({.config_file = "/none/such"}).code(), ENOENT);
  ck_assert_int_eq(load_config({.config_file = "/dev/zero"}).code(), EFBIG);
}

TEST(the_sample_file_and_the_manual_give_every_default) {
  const std::string sample = bytes_at(ROAMFS_SOURCE_DIR "/packaging/venusd.toml");
  const std::string manual = bytes_at(ROAMFS_SOURCE_DIR "/Documentation/configuration.md");
  Config defaults;
  for (const Setting& setting : settings_of(defaults)) {
    expect_contains(sample, fmt::format("\n#{} = {}\n", setting.name, setting.field.get()));
    expect_contains(manual, fmt::format("| `{}` | `{}` |", setting.name, setting.field.get()));
  }
  expect_eq(to_toml(must(config_from(sample))), to_toml(defaults));
}

}  // namespace
}  // namespace roamfs::test
