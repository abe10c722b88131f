#include "replay/families.h"

#include <fmt/core.h>

#include <array>

#include "replay/family.h"
#include "replay/notes.h"
#include "replay/session.h"

namespace roamfs::replay {
namespace {

// The first that claims a name has it.
constexpr std::array kFamilies{&kGitFamily, &kSqliteFamily};

constexpr const char* kFamilyPrefix = "family/";

std::string family_key(const Family& family) { return kFamilyPrefix + conflict_key(family.anchor); }

bool has_note(Ledger& ledger, const Family& family) {
  return ledger.note(Shelf::kReplay, family_key(family)).has_value();
}

// A rename counts for where it leads.
const Place& place_named(const Record& record) {
  return record.op == Op::kRename ? record.to : record.at;
}

}  // namespace

std::optional<Family> FamilyFinder::of(Ledger& ledger, const Place& place, ObjectId object) {
  if (place.dir == ObjectId::kNone) return std::nullopt;
  for (const FamilyRules* rules : kFamilies) {
    if (auto anchor = rules->anchor_of(ledger, *this, place, object)) return Family{rules, *anchor};
  }
  return std::nullopt;
}

std::optional<Family> FamilyFinder::of(Ledger& ledger, const Record& record) {
  if (!changes_names(record.op)) return of(ledger, ledger.last_place(record.object), record.object);
  if (auto family = of(ledger, place_named(record), record.object)) return family;
  return record.op == Op::kRename ? of(ledger, record.at, record.object) : std::nullopt;
}

const FamilyRules* family_named(const std::string& name) {
  for (const FamilyRules* rules : kFamilies) {
    if (name == rules->name) return rules;
  }
  return nullptr;
}

state::FamilyNote family_note(Ledger& ledger, const Family& family) {
  return read_note<state::FamilyNote>(ledger, Shelf::kReplay, family_key(family))
      .value_or(state::FamilyNote());
}

void put_family_note(Ledger& ledger, const Family& family, const state::FamilyNote& note) {
  state::FamilyNote whole = note;
  whole.set_family(family.rules->name);
  whole.mutable_anchor()->set_dir(raw(family.anchor.dir));
  whole.mutable_anchor()->set_name(family.anchor.name);
  ledger.put_note(Shelf::kReplay, family_key(family), encode(whole));
}

std::string family_key_prefix(const Family& family) {
  return fmt::format("of-{}/", family_key(family));
}

void forget_sent_families(Ledger& ledger) {
  FamilyFinder finder;
  for (const Note& stored : ledger.notes(Shelf::kReplay, kFamilyPrefix)) {
    const auto note = decode<state::FamilyNote>(stored.value);
    const Family family{note ? family_named(note->family()) : nullptr,
                        note ? place_of(note->anchor()) : Place{}};
    if (family.rules == nullptr ||
        !family.rules->records_of(ledger, finder, family.anchor).empty()) {
      continue;
    }
    // Programs may have been kept from seeing what the other side did.
    if (note->is_contended()) ledger.directory_changed(family.anchor.dir, std::nullopt, {});
    ledger.erase_note(Shelf::kReplay, stored.key);
    for (const Note& more : ledger.notes(Shelf::kReplay, family_key_prefix(family))) {
      ledger.erase_note(Shelf::kReplay, more.key);
    }
  }
}

void follow_family(Ledger& ledger, const Record& record, bool is_thorough) {
  const auto suggests = [&](const FamilyRules* rules) {
    return rules->is_suggested_by(record.at.name) || rules->is_suggested_by(record.to.name);
  };
  if (!is_thorough && std::ranges::none_of(kFamilies, suggests)) return;
  const std::optional<Family> family = FamilyFinder().of(ledger, record);
  if (!family) return;
  if (!has_note(ledger, *family)) put_family_note(ledger, *family, {});
  family->rules->follow(ledger, *family, record);
}

bool has_unsent_families(Ledger& ledger) {
  return !ledger.notes(Shelf::kReplay, kFamilyPrefix).empty();
}

bool joins_unsent_family(Ledger& ledger, const Record& record) {
  if (!has_unsent_families(ledger)) return false;
  FamilyFinder finder;
  const std::optional<Family> family = finder.of(ledger, record);
  return family && has_note(ledger, *family) &&
         !family->rules->records_of(ledger, finder, family->anchor).empty();
}

FamilyUndo weigh_undo(Ledger& ledger, const std::set<Seq>& undone) {
  FamilyFinder finder;
  std::map<Family, std::vector<Seq>> families;
  for (const Seq seq : undone) {
    if (const auto family = finder.of(ledger, *ledger.record(seq)))
      families[*family].push_back(seq);
  }
  FamilyUndo undo;
  for (const auto& [family, records] : families) {
    std::vector<Seq> staying = family.rules->records_of(ledger, finder, family.anchor);
    std::erase_if(staying, [&](Seq seq) { return undone.contains(seq); });
    if (!staying.empty()) family.rules->weigh_undo(ledger, family, records, staying, undo);
  }
  return undo;
}

bool note_foreign_change(Ledger& ledger, const Place& place, ObjectId former) {
  const std::optional<Family> family = FamilyFinder().of(ledger, place, former);
  if (!family || !has_note(ledger, *family)) return false;
  state::FamilyNote note = family_note(ledger, *family);
  note.set_is_contended(true);
  put_family_note(ledger, *family, note);
  return family->rules->note_foreign_change(ledger, *family, place, former);
}

bool is_hold(const Record& record, const ObjectFacts& facts) {
  return record.op == Op::kStore && !record.attrs.mtime && !facts.is_edited;
}

void append_hold(Ledger& ledger, ObjectId object, const Record& cause) {
  const std::optional<ObjectFacts> facts = ledger.facts(object);
  if (!facts || facts->kind != Kind::kFile || !facts->has_content) return;
  ledger.append({.op = Op::kStore,
                 .author = cause.author,
                 .time = cause.time,
                 .object = object,
                 .at = ledger.last_place(object),
                 .expected = facts->content_version,
                 .size = facts->local.size});
}

std::optional<Version> version_seen(const ObjectFacts& facts) {
  if (facts.has_content || !facts.server) return facts.content_version;
  return facts.server->version;
}

report::Conflict family_conflict(Session& session, const Family& family, const Author& author,
                                 const VolumeId& volume, const std::optional<Status>& theirs) {
  report::Conflict conflict = session.new_conflict(author, volume, theirs);
  conflict.set_family(family.rules->name);
  conflict.mutable_anchor()->set_dir(raw(family.anchor.dir));
  conflict.mutable_anchor()->set_name(family.anchor.name);
  return conflict;
}

}  // namespace roamfs::replay
