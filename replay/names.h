// The names that replay makes up.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "roamfs/ids.h"

namespace roamfs::replay {

inline constexpr std::string_view kCreatSuffix = ".creat";
inline constexpr std::string_view kRenSuffix = ".ren";

// `name` with ".<tag><suffix>" appended `times` times. The stem is cut between characters to keep
// within kMaxNameBytes. Different counts give different names.
std::string with_suffix(std::string_view name, std::string_view tag, std::string_view suffix,
                        unsigned times);

// The hidden names of one record. No other record or client has them.
struct HiddenNames {
  std::string incoming;  // New content on its way in.
  std::string aside;     // What is about to lose its name.
  std::string card;      // Tells another laptop's replay that this one is at work in the directory.
  std::string extra_prefix;  // Of the card and the claims.

  std::string claim(std::uint64_t file) const;
};
HiddenNames hidden_names(const std::string& client_id, Seq seq);

// True for a hidden name by which a replay claims a file: an aside name or a claim.
bool is_claim_name(std::string_view name);
// True if `name` is a claim that names `file`, whatever it links to.
bool is_claim_of(std::string_view name, std::uint64_t file);
// True for a hidden name of the client `client_id`.
bool is_hidden_by(std::string_view name, std::string_view client_id);

// True for a name that some client gave a file only to remove it later.
bool is_transit_name(std::string_view name);

std::string join_path(const std::string& dir, const std::string& name);
// Without empty components.
std::vector<std::string> split_path(std::string_view path);

}  // namespace roamfs::replay
