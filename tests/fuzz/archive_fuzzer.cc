// Input that starts with '{' is a manifest. Anything else is a whole archive.
// Link: -larchive -lxxhash
#include <cstdlib>

#include "tests/model/string_file.cc"
#include "venusd/rescue/bundle.cc"
#include "venusd/rescue/manifest.cc"
#include "venusd/rescue/manifest_check.cc"
#include "venusd/rescue/tar.cc"

namespace roamfs::rescue {
namespace {

Result<Manifest> parse_whole(std::string_view text) {
  ManifestParser parser;
  if (auto fed = parser.feed(text); !fed) return fed.error();
  return parser.finish();
}

// What is accepted must be safe to walk, and must survive being written again.
void probe(const Manifest& manifest) {
  for (const Record& record : manifest.records) {
    for (ObjectId id : {record.object, record.replaced, record.at.dir, record.to.dir}) {
      while (id != ObjectId::kNone) id = manifest.objects.at(id).place.dir;
    }
  }
  const std::string text = format_manifest(manifest);
  const auto again = parse_whole(text);
  if (!again || format_manifest(*again) != text) std::abort();
}

void fuzz(std::string_view input) {
  if (input.starts_with('{')) {
    if (const auto manifest = parse_whole(input)) probe(*manifest);
    return;
  }
  constexpr std::uint64_t kRoom = 64 << 10;
  model::StringFile spool;
  const auto source = [&](std::span<char> into) -> Result<std::size_t> {
    const std::size_t count = input.copy(into.data(), into.size());
    input.remove_prefix(count);
    return count;
  };
  if (const auto bundle = read_bundle(source, spool, kRoom)) probe(bundle->manifest);
  if (spool.bytes().size() > kRoom) std::abort();
}

}  // namespace
}  // namespace roamfs::rescue

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  roamfs::rescue::fuzz({reinterpret_cast<const char*>(data), size});
  return 0;
}
