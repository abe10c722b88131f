// What replay knows of the server's directories, and how it notices that someone else changed one.
//
// A directory is listed once. Each change of an entry is one step of its version, and our own steps
// are counted as their replies arrive. If they account for every step up to some version, the names
// here are exact at that version, at no cost. Otherwise the directory is listed again.
#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <vector>

#include "roamfs/remote.h"
#include "roamfs/result.h"

namespace roamfs::replay {

struct Entry {
  std::uint64_t file = 0;  // Fid::file. Zero: no such name.
  bool is_directory = false;
};

struct NameEdit {
  std::string name;
  Entry entry;
};

// On whose behalf, and through which Remote, a server is asked.
struct Asker {
  Remote& remote;
  const Author& who;
};

// Thread-safe. It holds no lock during a call to a server. Calls that list give kObjectGone for a
// directory that is gone.
class Survey {
  struct Directory;

 public:
  // One call of ours that changes a directory, from before it is sent until its reply.
  class Change {
   public:
    Change(Survey& survey, const Fid& dir);
    Change(const Change&) = delete;
    ~Change();

    void done(const Status& dir, std::vector<NameEdit> edits);
    void failed(const Error& error);
    // The call may have been a step that changed no name, as when the directory itself is moved.
    void may_have_stepped();

   private:
    std::shared_ptr<Directory> dir_;  // Null if the directory is not followed.
    std::uint64_t ticket_ = 0;
  };

  // Keeps directories followed while it lives. What was seen before it began is checked before use.
  class Visit {
   public:
    explicit Visit(Survey& survey);
    Visit(const Visit&) = delete;
    ~Visit();

   private:
    Survey& survey_;
  };

  explicit Survey(std::string client_id) : client_id_(std::move(client_id)) {}

  Result<Entry> find(const Asker& asker, const Fid& dir, const std::string& name);
  // Sorted: all of them, or the ordinary names of one file.
  Result<std::vector<std::string>> names(const Asker& asker, const Fid& dir,
                                         std::optional<std::uint64_t> file);
  // The hidden names of replays, ours too, as far as they are known. It asks no server.
  std::map<std::string, Entry> hidden_names(const Fid& dir);
  // The latest version as of which the names are known to be exact.
  Version exact_version(const Fid& dir);
  // As it was when it was last listed or made.
  Result<Status> status(const Asker& asker, const Fid& dir);
  // The mtime that it was first seen with, if it is followed.
  std::optional<Timestamp> first_mtime(const Fid& dir);
  void add_empty(const Fid& dir, const Status& status);

  // Makes the names exact as of `version` or later.
  Result<> confirm(const Asker& asker, const Fid& dir, const Version& version);
  // Makes the names exact as of now, and returns the version.
  Result<Version> refresh(const Asker& asker, const Fid& dir);
  void forget(const Fid& dir);
  // True if, after the exact version `first` and before the confirmed version `last`, a client that
  // is not replaying did something that the listings cannot account for.
  bool unexplained_between(const Asker& asker, const Fid& dir, const Version& first,
                           const Version& last);

 private:
  std::shared_ptr<Directory> followed(const Fid& dir, bool start);
  Result<std::shared_ptr<Directory>> current(const Asker& asker, const Fid& dir);
  static Result<> list_unless(const Asker& asker, const Fid& fid, Directory& dir,
                              const std::function<bool()>& is_enough);

  const std::string client_id_;
  std::mutex mutex_;  // Guards the rest.
  std::map<Fid, std::shared_ptr<Directory>> directories_;
  std::size_t visits_ = 0;
  std::uint64_t epoch_ = 0;  // Counts the visits that have begun.
};

}  // namespace roamfs::replay
