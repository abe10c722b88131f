#include "venusd/control/translate.h"

#include "replay/report.h"
#include "venusd/hoard/reports.h"

namespace roamfs::control {

Mode wire(roamfs::Mode mode) {
  switch (mode) {
    case roamfs::Mode::kConnected:
      return MODE_CONNECTED;
    case roamfs::Mode::kWriteBack:
      return MODE_WRITE_BACK;
    case roamfs::Mode::kFetchOnly:
      return MODE_FETCH_ONLY;
    case roamfs::Mode::kDisconnected:
      return MODE_DISCONNECTED;
  }
  return MODE_UNKNOWN;
}

// Kinds of objects, operations and kinds of conflicts have the same numbers on disk and on the
// wire.
static_assert(raw(Kind::kMountPoint) == FileType_MAX);
static_assert(raw(Op::kSetattr) == LogRecord::Operation_MAX);
static_assert(int{report::Conflict::Kind_MAX} == int{Conflict::Kind_MAX});

FileType wire(Kind kind) { return static_cast<FileType>(kind); }

LogRecord::Operation wire(Op op) { return static_cast<LogRecord::Operation>(op); }

Conflict wire(const Call& call, const report::Conflict& conflict) {
  Conflict out;
  out.set_kind(static_cast<Conflict::Kind>(conflict.kind()));
  out.set_path(call.absolute(conflict.path()));
  if (!conflict.ours_path().empty()) out.set_ours_path(call.absolute(conflict.ours_path()));
  out.set_ours_is_local(conflict.ours_path().starts_with('/'));
  if (!conflict.changed_by().empty()) out.set_changed_by(conflict.changed_by());
  if (conflict.changed_at() != 0) out.set_changed_at(conflict.changed_at());
  out.set_found_at(conflict.found_at());
  out.set_uid(conflict.uid());
  out.set_key(conflict.key());

  for (const std::string& choice : replay::choices_for(conflict)) out.add_choices(choice);
  if (!conflict.family().empty()) out.set_family(conflict.family());
  report::Conflict shown = conflict;
  shown.set_path(call.shown(conflict.path()));
  if (out.has_ours_path()) {
    const bool far_away = conflict.kind() == report::Conflict::ORPHANED;
    shown.set_ours_path(far_away ? out.ours_path() : call.shown(conflict.ours_path()));
  }
  out.set_text(printable(replay::describe(shown, "")));
  return out;
}

Coverage wire(const Call& call, const roamfs::Coverage& coverage) {
  Coverage out;
  out.set_files(coverage.files);
  out.set_bytes(coverage.bytes);
  out.set_files_fetched(coverage.files_fetched);
  out.set_bytes_fetched(coverage.bytes_fetched);
  out.set_missing(coverage.missing);
  out.set_outdated(coverage.outdated);
  out.set_denied(coverage.denied);
  out.set_mounts_skipped(coverage.mounts_skipped);
  for (const Gap& gap : coverage.gaps) {
    Coverage::Gap& entry = *out.add_gaps();
    entry.set_path(call.absolute(gap.path));
    entry.set_outdated(gap.type == Gap::Type::kOutdated);
    entry.set_bytes(gap.bytes);
    if (!gap.cause.empty()) entry.set_cause(printable(gap.cause));
  }
  return out;
}

Readiness wire(const Call& call, const roamfs::Readiness& readiness) {
  Readiness out;
  out.set_ready(readiness.ready());
  out.set_checked(readiness.checked);
  *out.mutable_coverage() = wire(call, readiness.coverage);
  out.set_unsent_changes(readiness.unsent_records);
  for (const std::string& path : readiness.unsent_paths) out.add_unsent_paths(call.absolute(path));
  return out;
}

}  // namespace roamfs::control
