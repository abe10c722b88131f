// The reports that more than one command prints.
#pragma once

#include <string>
#include <string_view>

#include "roamfs/control.pb.h"
#include "utils/command.h"

namespace roamfs::cli {

// Prints `report` if JSON was asked for, and says whether it was.
bool printed_as_json(const Arguments& arguments, const google::protobuf::Message& report);

std::string mode_word(control::Mode mode);
// "ann in example.org, until 2026-03-01 14:05".
std::string describe_token(const control::TokenInfo& token);
// "12 changes, 1.5 MiB".
std::string describe_changes(std::uint64_t changes, std::uint64_t bytes);
void print_next(std::string_view step);

void print_records(const google::protobuf::RepeatedPtrField<control::LogRecord>& records);
// At most `limit` lines, and then how many more there are.
void print_gaps(const control::Coverage& coverage, int limit);

void print_replay(const control::Replay& replay);
Exit exit_after(const control::Replay& replay);

}  // namespace roamfs::cli
