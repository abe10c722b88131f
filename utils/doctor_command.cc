#include <unistd.h>

#include <algorithm>

#include "utils/commands.h"
#include "utils/connection.h"
#include "utils/diagnosis.h"
#include "utils/json.h"
#include "utils/reports.h"
#include "utils/terminal.h"

namespace roamfs::cli {
namespace {

using control::Diagnosis;

Symptoms gather_symptoms(const Arguments& arguments) {
  control::Request request;
  request.mutable_examine();
  const auto reply = ask(arguments, request);
  return {.daemon = reply ? Result(reply->examination()) : reply.error(),
          .ticket = kerberos_identity(),
          .module_loaded = ::access("/sys/module/roamfs", F_OK) == 0,
          .now = seconds_now()};
}

std::string painted_verdict(Diagnosis::Check::Verdict verdict) {
  std::string word = fmt::format("{:<8}", enum_word(Diagnosis::Check::Verdict_Name(verdict)));
  switch (verdict) {
    case Diagnosis::Check::VERDICT_OK:
      return paint(Colour::kGreen, word);
    case Diagnosis::Check::VERDICT_WARNING:
      return paint(Colour::kYellow, word);
    case Diagnosis::Check::VERDICT_FAILED:
      return paint(Colour::kRed, word);
    default:
      return word;
  }
}

}  // namespace

Result<Exit> run_doctor(const Arguments& arguments) {
  const Diagnosis diagnosis = diagnose(gather_symptoms(arguments));
  if (!printed_as_json(arguments, diagnosis)) {
    for (const Diagnosis::Check& check : diagnosis.checks()) {
      say("{} {:<10} {}", painted_verdict(check.verdict()), check.name(), check.finding());
      if (!check.cure().empty()) say("{:20}To mend: {}", "", check.cure());
    }
  }
  const auto failures = std::ranges::count(diagnosis.checks(), Diagnosis::Check::VERDICT_FAILED,
                                           &Diagnosis::Check::verdict);
  return failures == 0 ? Exit::kDone : Exit::kFailed;
}

}  // namespace roamfs::cli
