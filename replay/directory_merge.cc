#include "replay/directory_merge.h"

#include <algorithm>
#include <set>

#include "replay/content.h"
#include "replay/steps.h"

namespace roamfs::replay {
namespace {

// What one of our directories will hold under a name.
struct Child {
  std::string name;
  ObjectId object = ObjectId::kNone;
  ObjectFacts facts;
  bool is_made_there = false;  // And not moved there, since a rename never adopts.
};

Result<std::vector<Child>> children_of(Job& job, ObjectId dir) {
  std::vector<Child> children;
  const Result<> read = job.journal().transact([&](Ledger& ledger) {
    for (const auto& [name, object] : ledger.entries(dir)) {
      const std::vector<Seq> naming = ledger.records_naming({dir, name});
      const bool is_made_there = !naming.empty() && makes_object(ledger.record(naming.back())->op);
      children.push_back(
          {name, object, ledger.facts(object).value_or(ObjectFacts{}), is_made_there});
    }
  });
  return read ? Result(std::move(children)) : read.error();
}

class Comparison {
 public:
  // `inherited` is the ACL that our directories would be made with.
  Comparison(Job& job, Acl inherited, Rights rights)
      : job_(job),
        who_(job.subject.record.author),
        inherited_(std::move(inherited)),
        rights_(rights) {}

  Result<bool> fits(ObjectId ours, std::uint32_t mode, std::uint64_t theirs) {
    const auto status = job_.calls.status(theirs);
    if (!status) return status.error();
    if (!*status) return look_again();
    const Result<Acl> acl = job_.session.remote.acl(who_, job_.calls.fid(theirs));
    if (!acl) return acl.error();
    if (is_more_open(*acl, (*status)->mode, inherited_, mode) ||
        (rights_ & ~(*status)->rights & ~right::kAdminister) != 0) {
      return false;
    }

    const auto fresh = job_.survey().refresh(job_.calls.asker(), job_.calls.fid(theirs));
    const auto children = fresh ? children_of(job_, ours) : fresh.error();
    if (!children) return children.error();
    for (const Child& child : *children) {
      const Result<Entry> entry = job_.calls.find({{ours, child.name}, theirs});
      if (!entry) return entry.error();
      if (entry->file == 0) continue;
      if (Result<bool> agrees = is_alike(child, *entry); !agrees || !*agrees) return agrees;
    }
    return true;
  }

 private:
  Result<bool> is_alike(const Child& ours, const Entry& theirs) {
    const Kind kind = ours.facts.kind;
    if (!ours.is_made_there || theirs.is_directory != (kind == Kind::kDirectory)) return false;
    if (theirs.is_directory) return fits(ours.object, ours.facts.local.mode, theirs.file);

    const auto status = job_.calls.status(theirs.file);
    if (!status) return status.error();
    if (!*status) return look_again();
    if ((*status)->kind != kind || (*status)->size != ours.facts.local.size) return false;
    Remote& remote = job_.session.remote;
    if (kind != Kind::kFile) {
      const Result<LinkText> link = remote.read_link(who_, job_.calls.fid(theirs.file));
      return link ? Result(link->text == ours.facts.link_text) : link.error();
    }
    const Result<Snapshot> content = job_.journal().peek(ours.object);
    if (!content || content->size != (*status)->size) return false;
    const auto copy =
        download(job_.journal(), remote, who_, job_.calls.fid(theirs.file), content->size);
    return copy ? same_start(*content->file, *copy->content.file, content->size) : copy.error();
  }

  Job& job_;
  const Author who_;
  const Acl inherited_;
  const Rights rights_;
};

Result<bool> is_safe_to_merge(Job& job, std::uint64_t theirs) {
  const Subject& subject = job.subject;
  const Fid parent = job.calls.fid(subject.at.dir);
  const auto status = job.survey().status(job.calls.asker(), parent);
  const Result<Acl> acl =
      status ? job.session.remote.acl(subject.record.author, parent) : status.error();
  if (!acl) return acl.error();
  Result<bool> fits = Comparison(job, *acl, status->rights)
                          .fits(subject.record.object, subject.facts.local.mode, theirs);
  return fits.code() == EACCES ? false : fits;
}

}  // namespace

Result<bool> merge_directory(Job& job, std::uint64_t theirs) {
  const Subject& subject = job.subject;
  // What was merged would later be moved or removed as if it were ours alone.
  if (subject.loses_name_later) return false;
  if (!job.treatment.always_merges) {
    if (!job.session.shared.options.merge_directories) return false;
    if (Result<bool> safe = is_safe_to_merge(job, theirs); !safe || !*safe) return safe;
  }
  const Result<bool> is_taken = is_spoken_for(job, theirs, Kind::kDirectory);
  if (!is_taken || *is_taken) return is_taken ? Result(false) : is_taken;

  const auto status = job.calls.status(theirs);
  if (!status) return status.error();
  if (!*status) return look_again();
  job.calls.observed(subject.at, {theirs, true});
  const Result<> finished = job.finish({.file = theirs, .status = *status, .site = subject.at});
  return finished ? Result(true) : finished.error();
}

}  // namespace roamfs::replay
