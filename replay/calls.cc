#include "replay/calls.h"

#include "replay/replayer.h"

namespace roamfs::replay {

Result<std::optional<Status>> Calls::status(std::uint64_t file) {
  if (file == 0) return std::optional<Status>();
  const Result<Status> found = remote_.status(who_, fid(file));
  if (found) return std::optional(*found);
  if (found.code() == remote_error::kObjectGone) return std::optional<Status>();
  return found.error();
}

Result<Entry> Calls::find(const Site& site) {
  return survey_.find(asker(), fid(site.dir), site.name());
}

Result<> Calls::confirm(const Site& site, const Status& dir) {
  return survey_.confirm(asker(), fid(site.dir), dir.version);
}

void Calls::record(Survey::Change& change, const Site& site, const Status& after,
                   std::vector<NameEdit> edits) {
  change.done(after, edits);
  untold_.push_back({site.place.dir, after, std::move(edits)});
}

template <typename Call>
Result<Made> Calls::add_name(const Site& site, bool is_directory, const Call& call) {
  Survey::Change change(survey_, fid(site.dir));
  Result<Made> made = call(fid(site.dir));
  if (made) {
    record(change, site, made->dir, {{site.name(), {made->fid.file, is_directory}}});
  } else {
    change.failed(made.error());
  }
  return made;
}

template <typename Call>
Result<> Calls::drop_name(const Site& site, const Call& call) {
  Survey::Change change(survey_, fid(site.dir));
  const Result<Status> after = call(fid(site.dir));
  if (after) {
    record(change, site, *after, {{site.name(), {}}});
  } else {
    change.failed(after.error());
  }
  return after.outcome();
}

Result<Made> Calls::create(const Site& site, const AttrChange& attrs) {
  return add_name(site, false,
                  [&](const Fid& dir) { return remote_.create(who_, dir, site.name(), attrs); });
}

Result<Made> Calls::make_dir(const Site& site, const AttrChange& attrs) {
  return add_name(site, true,
                  [&](const Fid& dir) { return remote_.make_dir(who_, dir, site.name(), attrs); });
}

Result<Made> Calls::symlink(const Site& site, const std::string& text, const AttrChange& attrs) {
  return add_name(site, false, [&](const Fid& dir) {
    return remote_.symlink(who_, dir, site.name(), text, attrs);
  });
}

Result<Made> Calls::link(const Site& site, std::uint64_t file) {
  return add_name(site, false,
                  [&](const Fid& dir) { return remote_.link(who_, dir, site.name(), fid(file)); });
}

Result<> Calls::remove(const Site& site) {
  return drop_name(site, [&](const Fid& dir) { return remote_.remove(who_, dir, site.name()); });
}

Result<> Calls::remove_dir(const Site& site) {
  return drop_name(site,
                   [&](const Fid& dir) { return remote_.remove_dir(who_, dir, site.name()); });
}

Result<Renamed> Calls::rename(const Site& from, const Site& to, Entry moved) {
  Survey::Change source(survey_, fid(from.dir));
  Survey::Change target(survey_, fid(to.dir));
  // A directory that gets another parent has its ".." changed, which is a step of its own version.
  if (moved.is_directory && from.dir != to.dir) {
    Survey::Change(survey_, fid(moved.file)).may_have_stepped();
  }
  Result<Renamed> renamed =
      remote_.rename(who_, fid(from.dir), from.name(), fid(to.dir), to.name());
  if (!renamed) {
    source.failed(renamed.error());
    target.failed(renamed.error());
  } else if (from.dir == to.dir) {
    record(source, from, renamed->from_dir, {{from.name(), {}}, {to.name(), moved}});
  } else {
    record(source, from, renamed->from_dir, {{from.name(), {}}});
    record(target, to, renamed->to_dir, {{to.name(), moved}});
  }
  return renamed;
}

Result<Status> Calls::store(std::uint64_t file, const Snapshot& content, const AttrChange& attrs) {
  return remote_.store(who_, fid(file), *content.file,
                       {.length = content.size, .durable = content.durable}, attrs);
}

void Calls::observed(const Site& site, Entry entry) {
  if (site.dir != 0) untold_.push_back({site.place.dir, std::nullopt, {{site.name(), entry}}});
}

void Calls::tell(Ledger& ledger) {
  for (const Step& step : untold_) {
    std::vector<EntryEdit> edits;
    for (const auto& [name, entry] : step.edits) {
      const bool is_shown = entry.file != 0 && !is_staging_name(name);
      const Kind kind = entry.is_directory ? Kind::kDirectory : Kind::kUnknown;
      edits.push_back({name, is_shown ? ledger.intern(fid(entry.file), kind) : ObjectId::kNone});
    }
    ledger.directory_changed(step.dir, step.after, edits);
  }
  untold_.clear();
}

}  // namespace roamfs::replay
