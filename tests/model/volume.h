// One volume of the model server, and what each call does to it.
#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <vector>

#include "roamfs/remote.h"

namespace roamfs::model {

struct Vnode {
  Kind kind = Kind::kFile;
  std::uint64_t version = 0;
  std::uint32_t mode = 0;
  std::uint32_t links = 1;
  std::uint32_t owner = 0;
  std::uint32_t group = 0;
  std::uint32_t last_writer = 0;
  Timestamp mtime;
  Timestamp changed;
  std::uint64_t parent = 0;
  std::string bytes;  // A file's content, or a link's text.
  std::map<std::string, std::uint64_t> entries;
  Acl acl;
  int lockers = 0;  // -1 for an exclusive lock.
  Timestamp lock_expiry;
};

struct User {
  static constexpr std::uint32_t kAnonymous = 32766;

  std::string name;
  std::uint32_t id = kAnonymous;
  bool is_admin = false;
};

// One call: who makes it and when, and what it leaves the server to do.
struct Visit {
  User user;
  Timestamp now;
  std::vector<std::uint64_t> promised;
  std::vector<std::uint64_t> broken;                 // For all but the caller.
  std::vector<std::uint64_t> broken_for_caller_too;  // For all.
};

// A value: a copy is a backup. The calls are those of Remote. Not thread-safe.
struct Volume {
  static constexpr std::uint64_t kRoot = 1;

  Result<Status> status(Visit& visit, std::uint64_t file) const;
  Result<Listing> list(Visit& visit, std::uint64_t dir) const;
  // The status, if the caller may have the bytes too.
  Result<Status> fetch(Visit& visit, std::uint64_t file) const;
  // `bytes` is what arrived of the range.
  Result<Status> store(Visit& visit, std::uint64_t file, const StoreRange& range,
                       std::string_view bytes, const AttrChange& attrs);
  Result<Status> set_attributes(Visit& visit, std::uint64_t file, const AttrChange& attrs);
  Result<Made> make(Visit& visit, std::uint64_t dir, const std::string& name, Kind kind,
                    const std::string& text, const AttrChange& attrs);
  Result<Made> link(Visit& visit, std::uint64_t dir, const std::string& name, std::uint64_t file);
  Result<Status> remove(Visit& visit, std::uint64_t dir, const std::string& name, bool directory);
  Result<Renamed> rename(Visit& visit, std::uint64_t from_dir, const std::string& from_name,
                         std::uint64_t to_dir, const std::string& to_name);
  Result<> lock(Visit& visit, std::uint64_t file, LockRequest request);
  Result<Acl> acl(Visit& visit, std::uint64_t dir) const;
  Result<> set_acl(Visit& visit, std::uint64_t dir, const Acl& acl);

  std::uint64_t used_bytes() const { return used_blocks * 1024; }

  VolumeId id;
  std::string name;
  bool read_only = false;
  bool busy = false;
  std::uint64_t quota_bytes = 0;  // Zero: no limit.
  std::uint64_t history = 0;
  std::uint64_t files_made = 0;
  std::uint64_t used_blocks = 2;
  std::map<std::uint64_t, Vnode> vnodes;

 private:
  Rights rights(const User& user, const Vnode& vnode) const;
  Status describe(const User& user, std::uint64_t file) const;
  Status promise(Visit& visit, std::uint64_t file) const;
  Result<Vnode*> changeable(std::uint64_t file);
  Result<Vnode*> changeable_dir(const Visit& visit, std::uint64_t dir, Rights needed);
  Result<> charge(std::uint64_t old_blocks, std::uint64_t new_blocks);
  void entries_changed(Visit& visit, std::uint64_t dir);
  void drop_name(Visit& visit, Vnode& dir, const std::string& name);
};

}  // namespace roamfs::model
