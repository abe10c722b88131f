#include "tests/model/string_file.h"
#include "tests/unit/rescue/trip.h"
#include "venusd/rescue/bundle.h"
#include "venusd/rescue/export.h"
#include "venusd/rescue/import.h"
#include "venusd/rescue/revert.h"

namespace roamfs::test {
namespace {

struct Handover : Trip {
  using Trip::Trip;

  std::string archive(std::optional<Uid> author = kAlice) {
    std::string bytes;
    must(export_work(cache(), author, sink_into(bytes)));
    return bytes;
  }
  Result<Imported> import(std::string_view bytes, Uid as = kAlice) {
    return import_work(spare.core(), {as}, source_of(bytes));
  }

  model::Laptop spare{server, clock};
};

// The archive with another manifest, and right checksums.
std::string forged(std::string_view archive, const std::function<void(rescue::Manifest&)>& edit) {
  model::StringFile spool;
  rescue::Bundle bundle = must(rescue::read_bundle(source_of(archive), spool, 1 << 20));
  edit(bundle.manifest);
  std::string bytes;
  const ByteSink sink = sink_into(bytes);
  rescue::BundleWriter writer(sink);
  must(writer.begin(bundle.manifest));
  for (const auto& [id, extent] : bundle.contents) {
    if (bundle.manifest.objects.at(id).member.empty()) continue;
    model::StringFile content(spool.bytes().substr(extent.offset, extent.size));
    must(writer.add({bundle.manifest.objects.at(id).member, extent.size}, content));
  }
  must(writer.finish());
  return bytes;
}

TEST(every_kind_of_change_arrives_through_another_machine_once) {
  for (const bool optimise : {false, true}) {
    Handover trip(optimise);
    must(trip.laptop.write("a", "mine"));
    must(trip.laptop.mkdir("e"));
    must(trip.laptop.write("e/\xff\n\\x41 " + std::string(200, 'n'), "odd"));
    must(trip.laptop.write("e/empty", ""));
    must(trip.laptop.symlink("e/s", "../a"));
    must(trip.laptop.link("a", "a2"));
    must(trip.laptop.write("tmp", "saved"));
    must(trip.laptop.rename("tmp", "b"));
    must(trip.laptop.rename("d/c", "e/c"));
    must(trip.laptop.chmod("e/c", 0600));
    must(trip.laptop.rmdir("d"));
    const std::string archive = trip.archive();

    const std::size_t count = trip.laptop.log().size();
    ck_assert_uint_eq(must(trip.import(archive)).records, count);
    must(trip.spare.cut_power());
    ck_assert_uint_eq(must(trip.import(archive)).records_known, count);
    expect_eq(model::to_text(trip.spare.tree()), trip.here());
    ck_assert(must(trip.spare.sync()).conflict_keys.empty());
    expect_eq(trip.there(), trip.here());
    ck_assert_uint_eq(must(trip.colleague.status("e/c")).mode, 0600);

    ck_assert_uint_eq(must(trip.import(archive)).records, 0);
    ck_assert(trip.spare.log().empty());
  }
}

TEST(an_import_checks_the_versions_that_the_first_machine_saw) {
  Handover trip;
  must(trip.laptop.write("a", "mine"));
  must(trip.laptop.remove("b"));
  must(trip.laptop.write("d/c", "mine too"));
  must(trip.colleague.write("a", "theirs"));
  must(trip.colleague.write("b", "changed"));
  must(trip.colleague.remove("d/c"));
  must(trip.spare.tree());
  must(trip.import(trip.archive()));
  ck_assert_uint_eq(must(trip.spare.sync()).conflict_keys.size(), 3);
  expect_eq(trip.there(), "a=theirs a.ren=mine b=changed d=<dir> d/c=mine too");
}

TEST(an_import_follows_a_moved_file_and_orphans_work_whose_folder_is_gone) {
  Handover trip;
  must(trip.laptop.write("a", "mine"));
  must(trip.laptop.write("d/new", "homeless"));
  must(trip.colleague.mkdir("far"));
  must(trip.colleague.rename("a", "far/z"));
  must(trip.colleague.remove("d/c"));
  must(trip.colleague.rmdir("d"));
  must(trip.import(trip.archive()));
  must(trip.spare.sync());
  expect_eq(must(trip.colleague.read("far/z")), "mine");
  expect_eq(must(trip.spare.read("orphanage/alice/d/new")), "homeless");
}

TEST(an_imported_orphan_keeps_its_whole_path) {
  Handover trip;
  must(trip.laptop.mkdir("d/e"));
  must(trip.laptop.write("d/e/x", "old"));
  must(trip.laptop.sync());
  must(trip.laptop.write("d/e/x", "homeless"));
  for (const char* file : {"d/e/x", "d/c"}) must(trip.colleague.remove(file));
  for (const char* dir : {"d/e", "d"}) must(trip.colleague.rmdir(dir));
  must(trip.import(trip.archive()));
  must(trip.spare.sync());
  expect_eq(must(trip.spare.read("orphanage/alice/d/e/x")), "homeless");
}

TEST(a_later_archive_adds_only_what_is_new_and_loses_nothing) {
  Handover trip;
  must(trip.laptop.mkdir("e"));
  must(trip.laptop.write("e/x", "first"));
  must(trip.import(trip.archive()));
  must(trip.spare.sync());
  must(trip.laptop.write("e/x", "second"));
  must(trip.laptop.write("e/y", "more"));
  const std::string later = trip.archive();
  must(trip.import(later));
  must(trip.spare.sync());
  expect_eq(model::to_text(trip.colleague.tree("e")), "e/x=first e/x.ren=second e/y=more");
  ck_assert_uint_eq(must(trip.import(later)).records, 0);
}

TEST(an_archive_comes_home_only_after_a_revert) {
  Handover trip;
  must(trip.laptop.write("a", "mine"));
  must(trip.laptop.mkdir("e"));
  must(trip.laptop.write("e/x", "new"));
  const std::string archive = trip.archive();
  const std::string worked = trip.here();
  const auto import_here = [&] {
    std::string_view bytes = archive;
    return must(import_work(trip.laptop.core(), {kAlice}, source_of(bytes))).records;
  };
  must(trip.laptop.disconnect(true));
  ck_assert_uint_eq(import_here(), 0);
  for (int round = 0; round < 2; ++round) {
    must(revert_changes(trip.cache(), kAlice, ""));
    expect_eq(trip.here(), kHomeTree);
    ck_assert_uint_eq(import_here(), 3);
    expect_eq(trip.here(), worked);
  }
  ck_assert(must(trip.laptop.reconnect()).conflict_keys.empty());
  expect_eq(trip.there(), worked);
  ck_assert_uint_eq(import_here(), 0);
}

TEST(an_archive_holds_one_users_work_or_everyones) {
  Handover trip;
  must(trip.laptop.disconnect(true));
  must(trip.laptop.sign_in(kCarol, "carol"));
  must(trip.laptop.write("a", "by alice"));
  must(trip.laptop.as(kCarol).write("b", "by carol"));
  ck_assert(trip.archive().find("by carol") == std::string::npos);
  const Imported imported = must(trip.import(trip.archive(std::nullopt)));
  expect_contains(imported.problems.at(0), "carol");
  must(trip.spare.sync());
  expect_eq(trip.there(), "a=by alice b=two d=<dir> d/c=three");
}

TEST(an_import_never_replaces_unsent_work_or_goes_anonymous) {
  Handover trip;
  must(trip.laptop.write("new", "n"));
  must(trip.laptop.write("a", "there"));
  must(trip.spare.disconnect(true));
  must(trip.spare.write("a", "here"));
  ck_assert_int_eq(trip.import(trip.archive()).code(), EBUSY);
  expect_contains(trip.import(trip.archive(), kCarol).error().message, "afs login");
  expect_eq(model::to_text(trip.spare.tree()), "a=here b=two d=<dir> d/c=three");
}

TEST(an_archive_gives_no_rights_to_what_another_user_cached) {
  Handover trip;
  must(trip.colleague.mkdir("private"));
  must(trip.colleague.write("private/diary", "secret"));
  const std::uint64_t diary = must(trip.colleague.fid("private/diary")).file;
  must(trip.colleague.set_acl("private", {{{"carol", right::kAll}}}));
  must(trip.spare.sign_in(kCarol, "carol"));
  must(trip.spare.as(kCarol).read("private/diary"));

  const std::vector<std::function<Result<>()>> deeds{
      [&] { return trip.laptop.rename("a", "loot"); },
      [&] { return trip.laptop.link("a", "loot"); }, [&] { return trip.laptop.write("a", "lies"); },
      [&] { return trip.laptop.remove("a"); }, [&] { return trip.laptop.chmod("a", 0); }};
  for (const auto& deed : deeds) {
    must(deed());
    const std::string archive = forged(trip.archive(), [&](rescue::Manifest& manifest) {
      manifest.objects.at(manifest.records.front().object).file = diary;
    });
    ck_assert_int_eq(trip.import(archive).code(), EACCES);
    must(revert_changes(trip.cache(), kAlice, ""));
  }
  ck_assert(trip.spare.log().empty());
}

TEST(a_file_that_the_export_could_not_save_replaces_nothing) {
  Handover trip;
  must(trip.laptop.write("tmp", "lost"));
  must(trip.laptop.rename("tmp", "a"));
  must(trip.laptop.write("b", "saved"));
  const std::string archive = forged(trip.archive(), [](rescue::Manifest& manifest) {
    manifest.objects.at(manifest.records.front().object).member.clear();
  });
  expect_contains(must(trip.import(archive)).problems.at(0), "has no content");
  must(trip.spare.sync());
  expect_eq(trip.there(), "a=one b=saved d=<dir> d/c=three");
}

TEST(a_manifest_that_makes_no_sense_is_refused) {
  Handover trip;
  must(trip.laptop.write("d/new", "n"));
  const std::string archive = trip.archive();
  using M = rescue::Manifest;
  const std::vector<std::function<void(M&)>> lies{
      [](M& m) { m.records[0].at.name = "../up"; },
      [](M& m) { m.records[0].at.name = std::string(256, 'n'); },
      [](M& m) { m.records[0].object = ObjectId{999}; },
      [](M& m) { m.records[0].op = Op::kMkdir; },
      [](M& m) { m.records[0].at.dir = m.records[0].object; },
      [](M& m) { m.records.push_back(m.records[0]); },
      [](M& m) { m.objects[m.records[0].at.dir].place.dir = m.records[0].at.dir; },
      [](M& m) { m.client = "../"; }};
  for (const auto& lie : lies) ck_assert_int_eq(trip.import(forged(archive, lie)).code(), EBADMSG);
  must(trip.import(forged(archive, [](M&) {})));
}

TEST(a_cut_changed_or_newer_archive_imports_nothing) {
  Handover trip;
  must(trip.laptop.write("a", "my words"));
  const std::string archive = trip.archive();
  const auto with = [&](std::string_view from, std::string_view to) {
    return std::string(archive).replace(archive.find(from), from.size(), to);
  };
  for (std::size_t size = 0; size <= archive.rfind("files/"); size += 128) {
    ck_assert_int_eq(trip.import(archive.substr(0, size)).code(), EBADMSG);
  }
  expect_contains(trip.import(with("my words", "my wordz")).error().message, "checksum");
  ck_assert_int_eq(trip.import(with("\"version\":1", "\"version\":2")).code(), ENOTSUP);
  ck_assert(trip.spare.log().empty());
}

TEST(an_oversized_archive_is_refused_before_it_is_read) {
  Handover trip;
  must(trip.laptop.write("a", std::string(2 << 20, 'x')));
  const std::string archive = trip.archive();
  must(trip.spare.core().cache().set_capacity(1 << 20));
  std::string_view rest = archive;
  ck_assert_int_eq(import_work(trip.spare.core(), {kAlice}, source_of(rest)).code(), EFBIG);
  ck_assert_uint_gt(rest.size(), 1 << 20);
  ck_assert_int_eq(rescue::ManifestParser().feed(std::string(70'000, '[')).code(), EFBIG);
}

TEST(a_failing_sink_fails_the_export) {
  Handover trip;
  must(trip.laptop.write("a", "mine"));
  const auto full = [](std::string_view) -> Result<> { return Error{ENOSPC}; };
  ck_assert_int_eq(export_work(trip.cache(), kAlice, full).code(), ENOSPC);
}

}  // namespace
}  // namespace roamfs::test
