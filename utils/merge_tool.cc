#include "utils/merge_tool.h"

#include <fmt/core.h>

#include <array>
#include <sstream>
#include <utility>

#include "roamfs/escape.h"
#include "utils/local_files.h"
#include "utils/subprocess.h"

namespace roamfs::cli {
namespace {

using control::Part;

Result<std::string> content_of(const std::string& path) {
  const auto file = InputFile::open(path);
  return file ? file->rest() : file.error();
}

// What the user starts from: a merge with markers where there is a base and all is text, and
// otherwise their own version.
Result<std::string> first_draft(const Versions& versions) {
  auto ours = content_of(versions.path(Part::SIDE_OURS));
  if (!ours || !versions.has(Part::SIDE_BASE) || ours->find('\0') != std::string::npos) return ours;
  auto merged =
      versions.output_of({"diff3", "-m", "-E", "-L", "yours", "-L", "base", "-L", "theirs",
                          versions.path(Part::SIDE_OURS), versions.path(Part::SIDE_BASE),
                          versions.path(Part::SIDE_THEIRS)});
  return merged ? merged : ours;
}

Result<> save(const std::string& path, const std::string& content) {
  auto file = OutputFile::create(path, true);
  if (!file) return file.error();
  const Result<> written = file->write(content);
  return written ? file->finish() : written;
}

}  // namespace

std::vector<std::string> tool_command(const std::string& tool, const Versions& versions) {
  const std::array<std::pair<std::string_view, std::string>, 4> files = {{
      {"{ours}", versions.path(Part::SIDE_OURS)},
      {"{merged}", versions.path("merged")},
      {"{theirs}", versions.path(Part::SIDE_THEIRS)},
      {"{base}", versions.path(Part::SIDE_BASE)},
  }};
  std::vector<std::string> command;
  bool placed = false;
  std::istringstream words(tool);
  for (std::string word; words >> word; command.push_back(word)) {
    for (const auto& [mark, path] : files) {
      const std::size_t at = word.find(mark);
      if (at == std::string::npos) continue;
      word.replace(at, mark.size(), path);
      placed = true;
    }
  }
  if (!placed) command.insert(command.end(), {files[0].second, files[1].second, files[2].second});
  return command;
}

Result<std::string> merge_with_tool(const std::string& tool, Versions& versions) {
  if (!versions.has(Part::SIDE_OURS) || !versions.has(Part::SIDE_THEIRS)) {
    return Error{EINVAL, "there are no two files to merge. Choose --mine, --theirs or --both"};
  }
  const std::string path = versions.path("merged");
  const auto draft = first_draft(versions);
  if (!draft) return draft.error();
  if (auto saved = save(path, *draft); !saved) return saved.error();

  const auto status = run_in_foreground(tool_command(tool, versions));
  if (!status) return status.error();
  const auto merged = content_of(path);
  if (!merged) return merged.error();
  const auto ours = content_of(versions.path(Part::SIDE_OURS));
  std::string problem;
  if (*status != 0) {
    problem = fmt::format("the tool ended with status {}", *status);
  } else if (merged->find("<<<<<<< yours\n") != std::string::npos) {
    problem = "the merged file still has conflict markers";
  } else if (*merged == *draft && ours && *merged == *ours) {
    problem = "the tool saved no merge (to keep your version, use --mine)";
  } else {
    return path;
  }
  if (*merged == *draft) return Error{ECANCELED, problem + ". Both versions stay"};
  versions.keep();
  return Error{ECANCELED, fmt::format("{}. Both versions stay, and your edits are in {}", problem,
                                      escape(path))};
}

}  // namespace roamfs::cli
