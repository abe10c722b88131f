// The calls that one record makes to one volume, with the survey and the cache kept informed.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "replay/survey.h"
#include "roamfs/journal.h"
#include "roamfs/remote.h"

namespace roamfs::replay {

// A name, as both the cache and the server know its directory.
struct Site {
  Place place;
  std::uint64_t dir = 0;  // Fid::file. Zero if the directory is not on the server.

  const std::string& name() const { return place.name; }
  Site sibling(std::string other) const { return {{place.dir, std::move(other)}, dir}; }
};

// For one thread. Its references must outlive it.
class Calls {
 public:
  Calls(Remote& remote, Survey& survey, Author who, VolumeId volume)
      : remote_(remote), survey_(survey), who_(std::move(who)), volume_(std::move(volume)) {}

  Fid fid(std::uint64_t file) const { return {volume_, file}; }
  Asker asker() const { return {remote_, who_}; }

  // Absent if the object is gone.
  Result<std::optional<Status>> status(std::uint64_t file);
  Result<Entry> find(const Site& site);
  Result<> confirm(const Site& site, const Status& dir);

  Result<Made> create(const Site& site, const AttrChange& attrs);
  Result<Made> make_dir(const Site& site, const AttrChange& attrs);
  Result<Made> symlink(const Site& site, const std::string& text, const AttrChange& attrs);
  Result<Made> link(const Site& site, std::uint64_t file);
  Result<> remove(const Site& site);
  Result<> remove_dir(const Site& site);
  Result<Renamed> rename(const Site& from, const Site& to, Entry moved);
  // Replaces all of the content. If it is cut short, the file holds a first part of `content`.
  Result<Status> store(std::uint64_t file, const Snapshot& content, const AttrChange& attrs);

  // The server was found to have `entry` there, by no step that these calls made.
  void observed(const Site& site, Entry entry);
  // Tells the cache of all that was done and observed. Objects are to be bound first.
  void tell(Ledger& ledger);

 private:
  struct Step {
    ObjectId dir = ObjectId::kNone;
    std::optional<Status> after;
    std::vector<NameEdit> edits;
  };

  template <typename Call>
  Result<Made> add_name(const Site& site, bool is_directory, const Call& call);
  template <typename Call>
  Result<> drop_name(const Site& site, const Call& call);
  void record(Survey::Change& change, const Site& site, const Status& after,
              std::vector<NameEdit> edits);

  Remote& remote_;
  Survey& survey_;
  Author who_;
  VolumeId volume_;
  std::vector<Step> untold_;
};

}  // namespace roamfs::replay
