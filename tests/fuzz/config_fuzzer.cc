// A config file is refused in one line, or it means the same once it is written again.
// Link: -DTOML_HEADER_ONLY=0 -DTOML_SHARED_LIB=1 -ltomlplusplus -lboost_filesystem
#include "tests/fuzz/fuzzer.h"
#include "venusd/config/config_file.cc"
#include "venusd/config/fields.cc"
#include "venusd/config/settings.cc"

void roamfs::fuzz_one(std::string_view input) {
  Config config;
  if (const auto applied = apply_config_text(normalise_text(input), "file", config); !applied) {
    const std::string& line = applied.error().message;
    return require(line.starts_with("file:") && line.find('\n') == std::string::npos);
  }
  Config again;
  require(apply_config_text(to_toml(config), "file", again) && to_toml(again) == to_toml(config));
}
