// Makes, removes and moves names. Whatever the server would refuse is refused here first.
#pragma once

#include <string>

#include "venusd/vnode/context.h"
#include "venusd/vnode/mutations.h"
#include "venusd/vnode/nodes.h"

namespace roamfs {

struct Container;

// Thread-safe.
class Names {
 public:
  struct NewObject {
    Kind kind = Kind::kFile;
    std::uint32_t mode = 0;
    std::string link_text;
    const Container* container = nullptr;  // An empty one, for a file. It is opened for writing.
  };

  Names(const VnodeContext& context, Mutations& mutations, Nodes& nodes)
      : context_(context), mutations_(mutations), nodes_(nodes) {}

  // If it fails after the file was opened, `made` is set all the same.
  Result<Changed> make(const Caller& caller, const Place& place, const NewObject& what,
                       ObjectId& made);
  Result<Changed> link(const Caller& caller, const Place& place, ObjectId file);
  Result<Changed> remove(const Caller& caller, const Place& place, bool directory);
  Result<Changed> rename(const Caller& caller, const Place& from, const Place& to, bool replace);

 private:
  // A name in a directory whose entries are cached.
  struct Site {
    ObjectId shown_dir = ObjectId::kNone;
    Place place;
    ObjectId object = ObjectId::kNone;  // What it meant when it was looked up.

    Target dir() const { return {shown_dir, place.dir}; }
  };

  Result<Site> locate(const Caller& caller, const Place& place);
  Result<> prepare_removal(const Caller& caller, ObjectId id);
  Result<Standing> check_site(Transaction& txn, const Caller& caller, const Site& site,
                              Rights needed);
  Result<> check_removal(Transaction& txn, const Standing& standing, const Object& victim,
                         bool directory);
  Result<Record> build_rename(Transaction& txn, const Caller& caller, Site& from, Site& to,
                              bool replace);
  Result<Changed> report(const Caller& caller, const Site& site, ObjectId object);

  const VnodeContext& context_;
  Mutations& mutations_;
  Nodes& nodes_;
};

}  // namespace roamfs
