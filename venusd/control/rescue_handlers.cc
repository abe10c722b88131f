#include "venusd/control/handlers.h"
#include "venusd/control/translate.h"
#include "venusd/core/connectivity.h"
#include "venusd/core/core.h"
#include "venusd/rescue/changes.h"
#include "venusd/rescue/export.h"
#include "venusd/rescue/import.h"
#include "venusd/rescue/revert.h"

namespace roamfs::control {
namespace {

Change change_info(const Call& call, const roamfs::Change& change) {
  Change out;
  if (!change.old_path.empty()) out.set_old_path(call.absolute(change.old_path));
  if (!change.path.empty()) out.set_path(call.absolute(change.path));
  out.set_type(wire(change.kind));
  out.set_uid(raw(change.author.uid));
  out.set_content_changed(change.content_changed);
  if (change.old_mode) out.set_old_mode(*change.old_mode);
  if (change.mode) out.set_mode(*change.mode);
  if (!change.link_text.empty()) out.set_link_text(change.link_text);
  for (const std::string& link : change.new_links) out.add_new_links(call.absolute(link));
  return out;
}

Result<> send_change(const Call& call, const roamfs::Change& change) {
  Reply heading;
  *heading.mutable_part()->mutable_change() = change_info(call, change);
  if (auto sent = call.session.send(heading); !sent) return sent;
  if (change.kind != Kind::kFile || (!change.content_changed && !change.path.empty())) return {};
  const auto sides = open_sides(call.core().cache(), change);
  if (!sides)
    return call.explain(change.path.empty() ? change.old_path : change.path, sides.error());
  if (auto sent = call.session.send_part(Part::SIDE_BASE, sides->base.get()); !sent) return sent;
  return call.session.send_part(Part::SIDE_OURS, sides->current.get());
}

template <typename Totals>
void report_totals(const Totals& totals, Transfer& report) {
  report.set_changes(totals.records);
  report.set_files(totals.files);
  report.set_bytes(totals.bytes);
  for (const std::string& problem : totals.problems) report.add_problems(printable(problem));
}

}  // namespace

Result<> serve_diff(const Call& call) {
  const auto target = call.target();
  if (!target) return target.error();
  const auto changes = pending_changes(call.core().cache(), call.caller.uid, target->path);
  if (!changes) return changes.error();
  if (changes->empty()) return target->object.outcome();
  for (const roamfs::Change& change : *changes) {
    if (auto sent = send_change(call, change); !sent) return sent;
  }
  return {};
}

Result<> serve_revert(const Call& call, ChangeList& report) {
  const auto target = call.target();
  if (!target) return target.error();
  const auto undone = revert_changes(call.core().cache(), call.caller.uid, target->path,
                                     call.request().revert().dry_run());
  if (!undone) return undone.error();
  for (const roamfs::Change& change : *undone) *report.add_changes() = change_info(call, change);
  return undone->empty() ? target->object.outcome() : Result<>{};
}

Result<> serve_export(const Call& call, Transfer& report) {
  const ExportRequest& request = call.request().export_work();
  std::optional<Uid> author;
  if (request.has_uid()) author = Uid{request.uid()};
  if (!author && call.caller.uid != Uid::kRoot) author = call.caller.uid;
  if (author && !call.may_see(*author)) {
    return Error{EPERM, "only root may export another user's work"};
  }
  const auto exported = export_work(call.core().cache(), author, [&](std::string_view bytes) {
    return call.session.send_data(bytes);
  });
  if (exported) report_totals(*exported, report);
  return exported.outcome();
}

Result<> serve_import(const Call& call, Transfer& report) {
  // The archive is taken in whole first, so that a slow client cannot hold the uplink open.
  const auto archive = call.receive_file();
  if (!archive) return archive.error();
  Connectivity& connectivity = call.core().connectivity();
  const Connectivity::Uplink uplink = connectivity.uplink();
  std::uint64_t offset = 0;
  const auto imported = import_work(call.core(), call.caller, [&](std::span<char> into) {
    auto count = (*archive)->read_at(offset, into);
    if (count) offset += *count;
    return count;
  });
  if (!imported) return imported.error();
  report_totals(*imported, report);
  report.set_already_known(imported->records_known);

  const roamfs::Mode mode = connectivity.mode();
  if (mode == roamfs::Mode::kDisconnected || mode == roamfs::Mode::kFetchOnly) return {};
  return serve_sync(call, *report.mutable_replay());
}

}  // namespace roamfs::control
