// Stores in place, and finding out how far one got that was cut.
//
// A file that the program emptied first is sent in one call that empties it too, and a cut leaves a
// first part of the new content. Any other is patched: each changed range goes in a call of its
// own, and a cut leaves the other bytes as they were. Each call has its own intent, so that a
// replay after a cut has to recognise one call at most.
#include "replay/content.h"
#include "replay/notes.h"
#include "replay/patch.h"
#include "replay/steps.h"

namespace roamfs::replay {
namespace {

// If a cut store has appended this many bytes, they prove it ours, and the rest is not fetched.
constexpr std::uint64_t kConvincingBytes = 4096;
// A smaller file that a cut has torn is mended as any edit is sent: by staging, where that can be.
constexpr std::uint64_t kLeastMendedInPlace = 64 << 10;

// False only if the server names someone else as the last to write it.
Result<bool> may_be_by_author(Job& job, const Status& found) {
  const std::string& author = job.subject.record.author.name;
  const auto writer =
      job.session.user_name(job.subject.facts.volume.root.volume.cell, found.last_writer);
  if (!writer) return writer.error();
  return writer->empty() || author.empty() || *writer == author;
}

// True if the file holds a first part of the intent's store, which then came after someone else's.
Result<bool> is_our_fragment(Job& job, const Status& found) {
  const Author& author = job.subject.record.author;
  const Fid fid = job.calls.fid(job.intent.file());
  if (found.size >= job.intent.sent().size() || found.mtime != from_seconds(job.intent.mtime()))
    return false;
  if (Result<bool> by_us = may_be_by_author(job, found); !by_us || !*by_us) return by_us;
  const auto there = download(job.journal(), job.session.remote, author, fid, found.size);
  if (!there) return there.error();
  if (there->status.version != found.version) return look_again();
  const Result<Snapshot> content = job.content();
  if (!content) return content.error();
  return same_start(*content->file, *there->content.file, found.size);
}

// A connected store has no hash. If its file looks unchanged, it is taken to be: a mistake here
// gives a needless conflict, and the opposite one would overwrite someone's work.
Result<bool> is_as_sent(const Job& job, const Snapshot& content) {
  const state::Fingerprint& sent = job.intent.sent();
  if (sent.has_hash()) return matches(sent, content);
  const auto now = fingerprint(content, false);
  if (!now) return now.error();
  return now->size() == sent.size() && now->head() == sent.head() &&
         job.subject.mtime == from_seconds(job.intent.mtime());
}

// True if the last change since the intent's version is its store, whole or cut short.
Result<bool> is_our_store(Job& job, const Status& found) {
  const state::Intent& intent = job.intent;
  const state::Fingerprint& sent = intent.sent();
  const std::uint64_t steps = found.version.steps_since(version_of(intent.version())).value_or(0);
  if (steps > 1) return is_our_fragment(job, found);
  if (steps == 0 || found.size > sent.size()) return false;
  const Author& author = job.subject.record.author;
  const Fid fid = job.calls.fid(intent.file());
  const auto there = download(job.journal(), job.session.remote, author, fid, found.size);
  if (!there) return there.error();
  if (there->status.version != found.version) return look_again();
  if (sent.has_hash() && found.size == sent.size()) return matches(sent, there->content);
  if (found.mtime != from_seconds(intent.mtime())) return false;
  if (Result<bool> by_us = may_be_by_author(job, found); !by_us || !*by_us) return by_us;

  const Result<Snapshot> content = job.content();
  if (!content) return content.error();
  Result<bool> still_have_it = is_as_sent(job, *content);
  if (!still_have_it) return still_have_it;
  if (*still_have_it) return same_start(*content->file, *there->content.file, found.size);
  const auto print = fingerprint(there->content, false);
  if (!print) return print.error();
  if (sent.head().starts_with(print->head())) return true;
  // Without a hash, a program may have changed it as it was sent.
  if (sent.has_hash()) return false;
  return same_start(*content->file, *there->content.file, found.size);
}

// The server has `version`, which is `before` with one more of our calls, whole or cut short.
Result<> note_progress(Job& job, const Snapshot& content, const Version& before,
                       const Version& version) {
  if (content.changed_from != before || version.steps_since(before) != 1U) return {};
  const Result<> noted = job.journal().transact(
      [&](Ledger& ledger) { ledger.content_partly_sent(job.subject.record.object, version); });
  return noted ? noted : Error{EIO, noted.error().describe()};
}

// Fetches the server's file from `from` on, and compares it with the intent's patch.
Result<PatchVerdict> inspect_patch(Job& job, const state::Patch& patch, const Status& found,
                                   std::uint64_t from) {
  const Result<Snapshot> content = job.content();
  if (!content) return content.error();
  const auto copy = job.journal().scratch();
  if (!copy) return copy.error();
  const Result<Status> fetched = job.session.remote.read(
      job.subject.record.author, job.calls.fid(job.intent.file()), from, found.size - from, **copy);
  if (!fetched) return fetched.error();
  if (fetched->version != found.version) return look_again();

  const Version before = version_of(job.intent.version());
  const bool is_base = content->changed_from == before;
  const FileChanges changes = is_base ? content->changes : FileChanges::unknown();
  std::shared_ptr<File> base;
  if (is_base && content->base != ContainerId::kNone) {
    if (const auto opened = job.journal().open_kept(content->base)) base = *opened;
  }
  return judge_patch(patch, {{*copy, found.size}, from, *content, changes, base.get()});
}

// As `judge_overwrite`, for an intent that stored a range.
Result<Outcome> judge_patched(Job& job, const Status& found) {
  const Version before = version_of(job.intent.version());
  const Outcome not_ours{.effect = Outcome::Effect::kContentPending, .version = before};
  state::Patch patch;
  const std::uint64_t steps = found.version.steps_since(before).value_or(0);
  if (steps == 0 || !patch.ParseFromString(job.intent.sent().patch())) return not_ours;
  // With more than one step, someone else has stored too. If our call came last, it has mixed our
  // bytes with theirs, and only sending all of ours makes the file whole.
  const bool is_only_store = steps == 1;
  if (is_only_store && !explains_size(patch, found.size)) return not_ours;
  const Result<bool> has_our_stamp =
      found.mtime == from_seconds(job.intent.mtime()) ? may_be_by_author(job, found) : false;
  if (!has_our_stamp) return has_our_stamp.error();
  if (!is_only_store && !*has_our_stamp) return not_ours;
  const Result<Snapshot> content = job.content();
  if (!content) return content.error();
  // Under a lock, the other store is the next holder's, even if it is the same user in one second.
  if (!is_only_store && content->in_place) return not_ours;

  const std::uint64_t kept = std::min(patch.size_before(), patch.file_size());
  const bool has_grown = is_only_store && *has_our_stamp && found.size >= kept + kConvincingBytes;
  const auto verdict = inspect_patch(job, patch, found, has_grown ? patch.offset() : 0);
  if (!verdict) return verdict.error();
  // A chmod or a touch after our call takes its stamp away, but leaves its bytes.
  const bool is_ours = is_only_store
                           ? !verdict->has_foreign_byte &&
                                 (*has_our_stamp || (verdict->has_ended && patch.length() > 0))
                           : verdict->has_begun;
  if (!is_ours) return not_ours;

  if (verdict->equals_content && from_seconds(job.intent.mtime()) == job.subject.mtime &&
      !job.subject.record.attrs.mode) {
    return Outcome{.version = found.version, .sent = *content};
  }
  if (Result<> noted = note_progress(job, *content, before, found.version); !noted) {
    return noted.error();
  }
  // Staging would send again all the bytes that the patch has spared.
  if (content->size >= kLeastMendedInPlace) job.may_stage = false;
  return Outcome{.effect = Outcome::Effect::kContentPending, .version = found.version};
}

// The version and size of the file that the first call will change.
Result<Status> status_to_overwrite(Job& job, const Snapshot& content, const Version& expected) {
  Status known = job.subject.facts.server.value_or(Status{});
  const bool is_cached = job.subject.facts.server && known.version == expected;
  known.version = expected;
  if (content.changes.truncated_to == 0) return known;  // Nothing of it will be left.
  if (is_cached && (!job.is_direct() || content.has_callback || known.size == 0)) return known;
  const auto now = job.calls.status(job.subject.file);
  if (!now) return now.error();
  if (!*now || (!job.is_direct() && (*now)->version != expected)) return look_again();
  return **now;
}

// Writes the intent for one call, and makes the call.
Result<Status> store_range(Job& job, const Site& site, const Snapshot& content, StoreRange call,
                           const Status& before, bool is_last) {
  const Subject& subject = job.subject;
  const bool is_patch = call.file_size > 0 || call.length < content.size;
  auto print = fingerprint(content, !job.is_direct() && !is_patch);
  if (!print) return print.error();
  if (is_patch) {
    const Result<state::Patch> patch = describe_patch(call, content, before.size);
    if (!patch) return patch.error();
    print->set_patch(patch->SerializeAsString());
  }
  state::Intent intent = new_intent(state::Intent::OVERWRITE, site);
  intent.set_file(subject.file);
  assign(intent.mutable_version(), before.version);
  intent.set_mtime(to_seconds(subject.mtime));
  *intent.mutable_sent() = *print;
  if (Result<> written = job.intend(intent); !written) return written.error();

  if (!job.is_direct()) {
    // Nothing can guard a store in place, so the check comes as late as it can.
    const auto now = job.calls.status(subject.file);
    if (!now) return now.error();
    if (!*now || (*now)->version != before.version) {
      job.start_over();
      return look_again();
    }
  }
  call.durable = content.durable && is_last;
  // A new mode may forbid further stores.
  const AttrChange attrs{.mode = is_last ? subject.record.attrs.mode : std::nullopt,
                         .mtime = subject.mtime};
  return job.session.remote.store(subject.record.author, job.calls.fid(subject.file), *content.file,
                                  call, attrs);
}

}  // namespace

Result<Outcome> arrived_as(Job& job, const Version& version) {
  const Result<Snapshot> content = job.content();
  if (!content) return content.error();
  const Result<bool> is_current = matches(job.intent.sent(), *content);
  if (!is_current) return is_current.error();
  if (*is_current && from_seconds(job.intent.mtime()) == job.subject.mtime) {
    return Outcome{.version = version, .sent = *content};
  }
  return Outcome{.effect = Outcome::Effect::kContentPending, .version = version};
}

Result<> overwrite(Job& job, const Site& site, const Version& before) {
  Result<Snapshot> content = job.content();
  if (!content) return content.error();
  Result<Status> server = status_to_overwrite(job, *content, before);
  if (!server) return server.error();
  // An empty file has no bytes to keep.
  if (server->size == 0) content->changes.truncated_to = 0;

  std::vector<StoreRange> calls = plan_stores(*content, server->version, server->size);
  for (;;) {
    const StoreRange call = calls.front();
    calls.erase(calls.begin());
    const Version previous = server->version;
    server = store_range(job, site, *content, call, *server, calls.empty());
    if (!server) return server.error();

    Outcome outcome{.status = *server, .version = server->version};
    if (server->version.steps_since(previous) != 1U) {
      // Someone else stored just before this call. The last to close wins, and with all its bytes.
      if (!replaces_all(call, *content))
        calls = plan_stores(*content, server->version, server->size);
      if (!job.is_direct()) {
        auto report = job.conflict(report::Conflict::OVERWROTE, site, 0);
        if (report) outcome.conflict = *report;
      }
    }
    if (calls.empty()) {
      outcome.sent = *content;
      return job.finish(outcome);
    }
    outcome.effect = Outcome::Effect::kContentPending;
    if (Result<> finished = job.finish(outcome); !finished) return finished;
    if (Result<> noted = note_progress(job, *content, previous, server->version); !noted) {
      return noted;
    }
    if (server->version.steps_since(previous) == 1U) content->changed_from = server->version;
  }
}

Result<Outcome> judge_overwrite(Job& job, const Status& found) {
  if (!job.intent.sent().patch().empty()) return judge_patched(job, found);
  const Result<bool> is_ours = is_our_store(job, found);
  if (!is_ours) return is_ours.error();
  if (*is_ours && found.size == job.intent.sent().size()) return arrived_as(job, found.version);
  return Outcome{.effect = Outcome::Effect::kContentPending,
                 .version = *is_ours ? found.version : version_of(job.intent.version())};
}

Result<> resume_overwrite(Job& job) {
  const auto found = job.calls.status(job.intent.file());
  if (!found) return found.error();
  if (*found) {
    Result<Outcome> outcome = judge_overwrite(job, **found);
    if (!outcome) return outcome.error();
    outcome->status = *found;
    if (outcome->version != version_of(job.intent.version())) return job.finish(*outcome);
  }
  job.start_over();
  return {};
}

}  // namespace roamfs::replay
