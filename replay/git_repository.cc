#include "replay/git_repository.h"

#include <algorithm>

#include "replay/names.h"
#include "replay/notes.h"
#include "replay/order.h"
#include "replay/outcome.h"
#include "replay/subject.h"

namespace roamfs::replay::git {
namespace {

constexpr std::uint64_t kMostCachedBytesRead = std::uint64_t{1} << 30;

// A directory whose entries are cached, and the FIDs that they had.
struct CachedDirectory {
  ObjectId object = ObjectId::kNone;
  std::string path;
  std::uint64_t file = 0;
  std::optional<Version> version;
  Drift drift;
  Result<> outcome;
};

std::string former_key(const Family& family, const std::string& path) {
  return family_key_prefix(family) + "former/" + path;
}
std::string value_key(const Family& family, const std::string& ref) {
  return family_key_prefix(family) + "value/" + ref;
}

// Hooks, other repositories below this one and the stores of add-ons have no bearing on it.
bool is_watched(const std::string& path) {
  const std::string top = path.substr(0, path.find('/'));
  return top == "objects" || top == "refs" || top == "logs" || top == "worktrees";
}

std::vector<CachedDirectory> cached_directories(Ledger& ledger, ObjectId top) {
  std::vector<CachedDirectory> found;
  std::set<ObjectId> seen;
  for (std::vector<CachedDirectory> open{{top}}; !open.empty();) {
    CachedDirectory dir = open.back();
    open.pop_back();
    const ObjectFacts facts = ledger.facts(dir.object).value_or(ObjectFacts{});
    if (facts.kind != Kind::kDirectory || !facts.has_content || !seen.insert(dir.object).second)
      continue;
    // A loose object is no directory, which saves looking at each.
    const bool holds_only_files = dir.path.starts_with("objects/") && dir.path != "objects/info";
    for (const auto& [name, object] :
         holds_only_files ? std::vector<NamedObject>() : ledger.entries(dir.object)) {
      if (is_watched(join_path(dir.path, name)))
        open.push_back({object, join_path(dir.path, name)});
    }
    if (!facts.fid) continue;
    dir.file = facts.fid->file;
    dir.version = facts.content_version;
    found.push_back(std::move(dir));
  }
  return found;
}

// `theirs` has the server's names and their files.
void compare_entries(Ledger& ledger, CachedDirectory& dir,
                     std::map<std::string, std::uint64_t> theirs) {
  for (const auto& [name, object] : ledger.server_entries(dir.object)) {
    const auto there = theirs.extract(name);
    const std::optional<Fid> fid = ledger.facts(object).value_or(ObjectFacts{}).fid;
    if (is_staging_name(name) || (there && fid && there.mapped() == fid->file)) continue;
    dir.drift.differs = true;
    const std::string path = join_path(dir.path, name);
    if (!there && !is_pointer(role_of(path)) && ledger.records_naming({dir.object, name}).empty()) {
      dir.drift.vanished[path] = object;
    }
  }
  for (const auto& [name, file] : theirs) {
    // A directory that we removed and made again has lost its entries here.
    const std::vector<Seq> naming = ledger.records_naming({dir.object, name});
    const bool is_removed_here = !naming.empty() && removes_name(ledger.record(naming.front())->op);
    if (!is_staging_name(name) && !is_removed_here) dir.drift.differs = true;
  }
}

Result<> compare_directory(Session& session, Calls& calls, CachedDirectory& dir,
                           const Result<Status>& status) {
  std::map<std::string, std::uint64_t> theirs;
  if (status.code() == remote_error::kObjectGone) {
    dir.drift = {true, {dir.object}};
  } else {
    if (!status || status->version == dir.version) return status.outcome();
    Survey& survey = session.shared.survey;
    const Result<> seen = survey.confirm(calls.asker(), calls.fid(dir.file), status->version);
    const auto names =
        seen ? survey.names(calls.asker(), calls.fid(dir.file), std::nullopt) : seen.error();
    if (!names) return names.error();
    for (const std::string& name : *names) {
      const Result<Entry> entry = calls.find({{dir.object, name}, dir.file});
      if (!entry) return entry.error();
      theirs[name] = entry->file;
    }
  }
  return session.shared.journal.transact(
      [&](Ledger& ledger) { compare_entries(ledger, dir, theirs); });
}

}  // namespace

std::string path_below(Ledger& ledger, ObjectId top, const Place& place) {
  std::string path = place.name;
  for (const ObjectId dir : ancestry(ledger, place.dir, top))
    path.insert(0, ledger.last_place(dir).name + '/');
  return path;
}

std::string path_of_record(Ledger& ledger, ObjectId top, const Record& record) {
  if (!changes_names(record.op)) return path_below(ledger, top, ledger.last_place(record.object));
  return path_below(ledger, top, record.op == Op::kRename ? record.to : record.at);
}

ObjectId object_at(Ledger& ledger, ObjectId top, const std::string& path) {
  for (const std::string& name : split_path(path)) top = ledger.entry({top, name});
  return top;
}

void remember_former(Ledger& ledger, const Family& family, const std::string& path,
                     ObjectId former) {
  const std::string key = former_key(family, path);
  if (!ledger.note(Shelf::kReplay, key))
    ledger.put_note(Shelf::kReplay, key, std::to_string(raw(former)));
  if (former == ObjectId::kNone || !path.starts_with("objects/") ||
      std::ranges::count(path, '/') > 1)
    return;
  for (const auto& [name, object] : ledger.server_entries(former))
    remember_former(ledger, family, join_path(path, name), object);
}

std::map<std::string, ObjectId> former_files(Ledger& ledger, const Family& family) {
  const std::string prefix = former_key(family, "");
  std::map<std::string, ObjectId> files;
  for (const Note& note : ledger.notes(Shelf::kReplay, prefix)) {
    files[note.key.substr(prefix.size())] =
        ObjectId{std::strtoull(note.value.c_str(), nullptr, 10)};
  }
  return files;
}

void remember_value(Ledger& ledger, const Family& family, const std::string& ref,
                    const Place& place) {
  if (!ledger.records_naming(place).empty()) return;
  const ObjectId loose = ledger.entry(place);
  const ObjectId file =
      loose != ObjectId::kNone ? loose : ledger.entry({family.anchor.dir, kPackedRefs});
  const std::string bytes = ledger.read(file, false, kMostCachedBytesRead).value_or("");
  const Text value = loose != ObjectId::kNone ? ref_value(bytes) : find_packed_ref(bytes, ref);
  ledger.put_note(Shelf::kReplay, value_key(family, ref), value.value_or(""));
}

Repository::Repository(Session& session, const Family& family, const Record& cause, const Fid& top)
    : session_(session),
      family_(family),
      cause_{.author = cause.author, .time = cause.time},
      calls_(session.remote, session.shared.survey, cause.author, top.volume),
      server_(session, calls_, top.file) {}

void Repository::note_outcome(const Result<>& result) {
  if (local_) local_ = result;
}

Result<Drift> Repository::compare() {
  std::vector<CachedDirectory> dirs;
  const Result<> read = session_.shared.journal.transact(
      [&](Ledger& ledger) { dirs = cached_directories(ledger, family_.anchor.dir); });
  if (!read) return read.error();

  Executor& executor = session_.shared.executor;
  const std::size_t width = session_.shared.options.width;
  std::vector<Result<Status>> statuses(dirs.size(), Error{});
  executor.for_each(
      (dirs.size() + Remote::kStatusBatch - 1) / Remote::kStatusBatch, width,
      [&](std::size_t batch) {
        const std::size_t first = batch * Remote::kStatusBatch;
        std::vector<std::uint64_t> files;
        for (std::size_t at = first; at < std::min(first + Remote::kStatusBatch, dirs.size()); ++at)
          files.push_back(dirs[at].file);
        const auto found = session_.remote.statuses(cause_.author, calls_.fid(0).volume, files);
        for (std::size_t at = 0; at < files.size(); ++at)
          statuses[first + at] = found ? (*found)[at] : found.error();
      });
  executor.for_each(dirs.size(), width, [&](std::size_t at) {
    dirs[at].outcome = compare_directory(session_, calls_, dirs[at], statuses[at]);
  });

  Drift drift;
  for (CachedDirectory& dir : dirs) {
    if (!dir.outcome) return dir.outcome.error();
    drift.differs = drift.differs || dir.drift.differs;
    drift.gone_directories.merge(dir.drift.gone_directories);
    drift.vanished.merge(dir.drift.vanished);
  }
  return drift;
}

void Repository::take_changes(Ledger& ledger, const std::vector<Seq>& records) {
  const ObjectId top = family_.anchor.dir;
  former_ = former_files(ledger, family_);
  changes_.clear();
  std::vector<Seq> pointers;
  for (const Seq seq : records) {
    const Record& record = *ledger.record(seq);
    const std::string path = path_of_record(ledger, top, record);
    if (record.op == Op::kRmdir) removed_directories_.insert(path);
    if (is_pointer(role_of(path))) pointers.push_back(seq);
  }
  for (const Tangle& tangle : tangles_of(ledger, pointers)) {
    if (!tangle.is_flat && !tangle.can_be_rewritten) continue;
    for (const NameChange& change : tangle.changes) {
      const std::string path = path_below(ledger, top, change.place);
      const bool is_passing = change.before == ObjectId::kNone && change.after == ObjectId::kNone;
      if (is_pointer(role_of(path)) && !is_passing) changes_[path] = change;
    }
  }
}

std::set<std::string> Repository::changed_paths() {
  std::set<std::string> paths;
  for (const auto& [path, change] : changes_) paths.insert(path);
  return paths;
}

Repository::Before Repository::before(Ledger& ledger, const std::string& path) {
  const auto change = changes_.find(path);
  const auto former = former_.find(path);
  const ObjectId object = change != changes_.end()  ? change->second.before
                          : former != former_.end() ? former->second
                                                    : object_at(ledger, family_.anchor.dir, path);
  const ObjectFacts facts = ledger.facts(object).value_or(ObjectFacts{});
  if (facts.kind == Kind::kDirectory) return {};
  return {object, facts.fid ? facts.fid->file : 0,
          change != changes_.end() ? change->second.expected : version_seen(facts)};
}

bool Repository::is_unchanged(const Before& before, const std::string& path) {
  const Found& found = server_.find(path);
  if (found.is_directory()) return before.object == ObjectId::kNone;
  return found.file == before.file && (!found.status || found.status->version == before.version);
}

Text Repository::read_cached(ObjectId object, bool base) {
  Text bytes;
  note_outcome(session_.shared.journal.transact(
      [&](Ledger& ledger) { bytes = ledger.read(object, base, kMostCachedBytesRead); }));
  return bytes;
}

Text Repository::base(const std::string& path) {
  Before known;
  bool has_those_bytes = false;
  note_outcome(session_.shared.journal.transact([&](Ledger& ledger) {
    known = before(ledger, path);
    has_those_bytes =
        ledger.facts(known.object).value_or(ObjectFacts{}).content_version == known.version;
  }));
  if (known.object == ObjectId::kNone) return std::nullopt;
  if (known.file != 0 && is_unchanged(known, path)) return theirs(path);
  return (has_those_bytes ? read_cached(known.object, true) : std::nullopt).value_or(kUnknown);
}

Text Repository::ours(const std::string& path) {
  const auto change = changes_.find(path);
  if (change == changes_.end()) return base(path);
  if (change->second.after == ObjectId::kNone) return std::nullopt;
  return read_cached(change->second.after, false).value_or(kUnknown);
}

Text Repository::superseded(const std::string& ref) {
  Text value;
  note_outcome(session_.shared.journal.transact(
      [&](Ledger& ledger) { value = ledger.note(Shelf::kReplay, value_key(family_, ref)); }));
  return value;
}

bool Repository::is_their_directory(const std::string& path) {
  return server_.find(path).is_directory() && !removed_directories_.contains(path);
}

std::string Repository::with_suffix(const std::string& path, bool is_new, unsigned times) {
  const std::size_t name = path.rfind('/') + 1;
  return path.substr(0, name) + replay::with_suffix(path.substr(name),
                                                    session_.shared.options.suffix_tag,
                                                    is_new ? kCreatSuffix : kRenSuffix, times);
}

void Repository::look_up(const Merge& merge) {
  for (const auto& [path, bytes] : merge.files) theirs(path);
  theirs(kPackedRefs);
}

Place Repository::make_place(Ledger& ledger, const std::string& path) {
  Place place{family_.anchor.dir};
  std::string walked;
  for (const std::string& name : split_path(path)) {
    if (!walked.empty()) {
      ObjectId dir = ledger.entry(place);
      if (ledger.facts(dir).value_or(ObjectFacts{}).kind != Kind::kDirectory) {
        // If the server has the directory, the mkdir merges with it.
        dir = ledger.make_local(Kind::kDirectory, place, cause_.author, "");
        log_as_new_directory(ledger, dir, {.mode = 0755, .mtime = cause_.time}, place, cause_);
      }
      place.dir = dir;
    }
    place.name = name;
    walked = join_path(walked, name);
  }
  return place;
}

// The server's file is taken into the cache, and replaced from there unless it is as wanted.
void Repository::write(Ledger& ledger, const std::string& path, const Text& bytes) {
  const Found& found = server_.find(path);
  const auto change = changes_.find(path);
  if (change != changes_.end()) {
    for (const Seq seq : change->second.records) ledger.erase(seq);
  }
  const bool is_as_wanted = bytes == theirs(path);
  if (is_as_wanted && change == changes_.end() &&
      object_at(ledger, family_.anchor.dir, path) == ObjectId::kNone && !found.status)
    return;

  const Place place =
      is_as_wanted && change != changes_.end() ? change->second.place : make_place(ledger, path);
  ObjectId object = ObjectId::kNone;
  if (found.status && !found.is_directory()) {
    object = ledger.intern(calls_.fid(found.file), found.status->kind);
    ledger.learn(object, *found.status);
  }
  if (!found.is_directory())
    ledger.directory_changed(place.dir, std::nullopt, {{place.name, object}});
  if (is_as_wanted) return;

  if (object != ObjectId::kNone)
    log_removal(ledger, {place, object, found.status->version}, cause_);
  if (!bytes) return;
  const Status attributes{.size = bytes->size(),
                          .mode = found.status ? found.status->mode : 0644,
                          .mtime = session_.shared.clock.now()};
  log_as_new(ledger, ledger.make_local(Kind::kFile, place, cause_.author, *bytes), attributes,
             place, cause_);
}

void Repository::apply(Ledger& ledger, const Merge& merge) {
  // The refs that were merged are no longer to be compared with an older packed-refs.
  std::map<std::string, Text> files = merge.files;
  files.try_emplace(kPackedRefs, theirs(kPackedRefs));
  for (const auto& [path, bytes] : files) {
    const auto change = changes_.find(path);
    const ObjectId after = change != changes_.end() ? change->second.after : ObjectId::kNone;
    const Text planned =
        change == changes_.end() ? theirs(path)
        : after == ObjectId::kNone
            ? std::nullopt
            : Text(ledger.read(after, false, kMostCachedBytesRead).value_or(kUnknown));
    if (planned != bytes || !is_unchanged(before(ledger, path), path)) write(ledger, path, bytes);
    ledger.erase_note(Shelf::kReplay, former_key(family_, path));
  }
  for (const auto& [ref, value] : merge.superseded)
    ledger.put_note(Shelf::kReplay, value_key(family_, ref), value);
  for (const std::string& path : merge.set_aside) {
    const ObjectId dir = object_at(ledger, family_.anchor.dir, path);
    const std::vector<Seq> about =
        dir == ObjectId::kNone ? std::vector<Seq>() : ledger.records_about(dir);
    if (about.empty() || ledger.record(about.front())->op != Op::kMkdir) continue;
    Record mkdir = *ledger.record(about.front());
    mkdir.at.name += kRenSuffix;
    ledger.rewrite(mkdir);
  }
}

report::Conflict Repository::report(const RefConflict& conflict) {
  const Found& loose = server_.find(conflict.ref);
  report::Conflict report = family_conflict(
      session_, family_, cause_.author, calls_.fid(0).volume,
      loose.status || !conflict.their_value ? loose.status : server_.find(kPackedRefs).status);
  report.set_kind(conflict.kind);
  report.set_ref(conflict.ref);
  report.set_our_ref(conflict.our_ref);
  report.set_their_state(conflict.their_value.value_or(""));
  report.set_cause(conflict.cause);
  return report;
}

void Repository::place_report(Ledger& ledger, report::Conflict& conflict) const {
  const ObjectId top = family_.anchor.dir;
  const auto site = [&](const std::string& ref) {
    const std::size_t name = ref.rfind('/') + 1;
    const ObjectId dir = object_at(ledger, top, ref.substr(0, name));
    return site_of(ledger, dir == ObjectId::kNone ? Place{top, ref} : Place{dir, ref.substr(name)});
  };
  assign(conflict.mutable_disputed(), site(conflict.ref()));
  if (!conflict.our_ref().empty()) assign(conflict.mutable_ours(), site(conflict.our_ref()));
  fill_paths(ledger, conflict);
}

}  // namespace roamfs::replay::git
