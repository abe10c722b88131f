// Reports and settles a conflict over a git ref.
#include <fmt/core.h>

#include "replay/dispute.h"
#include "replay/git_repository.h"
#include "replay/merge.h"
#include "replay/notes.h"
#include "roamfs/escape.h"
#include "roamfs/shell_word.h"

namespace roamfs::replay::git {
namespace {

// As git's commands take it.
std::string short_name(const std::string& ref) {
  for (const std::string_view prefix : {"refs/heads/", "refs/tags/", "refs/remotes/", "refs/"}) {
    if (ref.starts_with(prefix)) return ref.substr(prefix.size());
  }
  return ref;
}

std::string titled(const std::string& ref) {
  const char* kind = ref.starts_with("refs/heads/")  ? "branch"
                     : ref.starts_with("refs/tags/") ? "tag"
                                                     : "ref";
  return fmt::format("{} {}", kind, escape(short_name(ref)));
}

// What the server should have once `choice` is made.
Result<Merge> plan_settlement(Repository& repository, const report::Conflict& conflict,
                              Choice choice) {
  const std::string& ref = conflict.ref();
  const std::string& our_ref = conflict.our_ref();
  Merge merge;
  if (choice == Choice::kTheirs || our_ref.empty()) {
    delete_ref(repository, choice == Choice::kTheirs ? our_ref : ref, merge);
    return merge;
  }
  const Text ours = their_ref(repository, our_ref);
  if (!ours) return Dispute::ours_is_gone();
  delete_ref(repository, our_ref, merge);
  merge.files[ref] = *ours + '\n';
  // Their commits stay in the reflog, as after `git reset`.
  if (const Text log = repository.theirs("logs/" + our_ref)) {
    merge.files["logs/" + ref] =
        union_of(std::nullopt, *log, repository.theirs("logs/" + ref).value_or(""));
  }
  return merge;
}

}  // namespace

Result<std::string> settle(Dispute& dispute, Choice choice) {
  const report::Conflict& conflict = dispute.conflict();
  if (choice == Choice::kMine && conflict.our_ref() == conflict.ref())
    return std::string("kept yours");
  Session& session = dispute.session();
  const Family family{&kGitFamily, place_of(conflict.anchor())};
  FamilyFinder finder;
  std::optional<Fid> top;
  Result<> done = session.shared.journal.transact(
      [&](Ledger& ledger) { top = ledger.facts(family.anchor.dir).value_or(ObjectFacts{}).fid; });
  if (!done) return done.error();
  if (!top) return Error{ENOENT, "its repository is gone. Use --both to drop the report"};

  Repository repository(session, family,
                        {.author = author_of(conflict), .time = session.shared.clock.now()}, *top);
  const Text theirs = their_ref(repository, conflict.ref());
  const Result<Merge> merge = plan_settlement(repository, conflict, choice);
  if (merge) repository.look_up(*merge);
  done = repository.outcome() ? merge.outcome() : repository.outcome();
  // After `git merge`, theirs has moved on, and ours can go without a second look.
  const bool needs_look = choice == Choice::kMine || !theirs;
  if (done && needs_look && conflict.our_ref() != conflict.ref())
    done = dispute.check_state_was_seen(theirs.value_or(""));
  if (!done) return done.error();

  std::vector<Seq> records;
  bool is_busy = false;
  done = session.shared.journal.transact([&](Ledger& ledger) {
    is_busy = !kGitFamily.records_of(ledger, finder, family.anchor).empty();
    if (is_busy) return;
    repository.apply(ledger, *merge);
    records = kGitFamily.records_of(ledger, finder, family.anchor);
  });
  if (done) done = is_busy ? Dispute::has_unsent_changes() : dispute.send(records, true);
  if (!done) return done.error();
  if (choice == Choice::kTheirs || conflict.our_ref().empty()) {
    return "deleted the " + titled(choice == Choice::kTheirs ? conflict.our_ref() : conflict.ref());
  }
  return fmt::format("the {} now has your commit. Where it is checked out, run: git reset",
                     titled(conflict.ref()));
}

std::string describe(const report::Conflict& conflict, const std::string& path,
                     const std::string& /*ours*/) {
  const std::size_t top = path.size() - std::min(path.size(), escape(conflict.ref()).size() + 1);
  const std::string what = fmt::format("The {} of {}", titled(conflict.ref()),
                                       top == 0 ? "this repository" : path.substr(0, top));
  const std::string who =
      conflict.changed_by().empty() ? "" : " by " + escape(conflict.changed_by());
  const std::string cause = escape(conflict.cause());
  if (conflict.kind() == report::Conflict::NOT_REMOVED) {
    return fmt::format("{} was not deleted: it {}", what,
                       cause.empty() ? "was moved on the server" + who : cause);
  }
  if (conflict.kind() == report::Conflict::RESTORED) {
    return what + " was deleted on the server while you worked on it. Yours is back";
  }
  const char* verb = conflict.kind() == report::Conflict::NAME_TAKEN ? "made" : "moved";
  const std::string story =
      cause.empty() ? fmt::format("was also {} on the server{}", verb, who) : cause;
  const std::string ours = shell_word(short_name(conflict.our_ref()));
  const std::string advice =
      conflict.ref() == "refs/stash"
          ? fmt::format(". To list them: git reflog {0}. To take the latest: git stash apply {0}",
                        ours)
      : conflict.our_ref().starts_with("refs/heads/") ? ". To join the two: git merge " + ours
                                                      : "";
  return fmt::format("{} {}. Yours is the {}{}", what, story, titled(conflict.our_ref()), advice);
}

}  // namespace roamfs::replay::git
