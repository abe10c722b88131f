#include "venusd/fuse/content.h"

#include <algorithm>
#include <chrono>
#include <utility>

namespace roamfs::fuse {
namespace {

// How many bytes from `offset` on lie in the window.
std::uint64_t room_in(const Window& window, std::uint64_t offset, bool write) {
  const std::uint64_t end = write ? window.write_end : window.read_end;
  return offset >= window.begin && offset < end ? end - offset : 0;
}

}  // namespace

Window Content::window() {
  const std::lock_guard lock(mutex_);
  return window_;
}

void Content::share(Window window) {
  const std::lock_guard lock(mutex_);
  window_ = std::move(window);
}

Result<FileState> Content::state() { return window().file->state(); }

Result<> Content::widen(const Caller& caller, std::uint64_t offset, std::uint64_t length,
                        bool write) {
  std::unique_lock no_io(io_, std::defer_lock);
  if (write) no_io.lock();
  auto wider = vnodes_.widen(caller, object_, container_, offset, length, write);
  if (!wider) return wider.error();
  if (room_in(*wider, offset, write) == 0) return Error{EIO, "a window missed the bytes asked for"};
  share(std::move(*wider));
  return {};
}

Result<std::size_t> Content::transfer(const Caller& caller, std::uint64_t offset,
                                      std::size_t length, bool write, const Transfer& step) {
  // Once taken it is kept, so that no other widening moves the window away before it is used.
  std::unique_lock turn(widen_turn_, std::defer_lock);
  while (true) {
    {
      const std::shared_lock io(io_);
      const Window now = window();
      if (const std::uint64_t room = room_in(now, offset, write); room > 0) {
        return step(*now.file, offset, std::min<std::uint64_t>(room, length));
      }
      if (!write) {
        const auto state = now.file->state();
        if (!state) return state.error();
        if (offset >= state->size) return std::size_t{0};
      }
    }
    if (!turn) {
      turn.lock();
    } else if (auto widened = widen(caller, offset, length, write); !widened) {
      return widened.error();
    }
  }
}

Result<std::size_t> Content::read(const Caller& caller, std::uint64_t offset,
                                  std::span<char> into) {
  std::size_t done = 0;
  bool at_end = false;
  while (done < into.size() && !at_end) {
    at_end = true;
    const auto count = transfer(caller, offset + done, into.size() - done, false,
                                [&](File& file, std::uint64_t at, std::size_t wanted) {
                                  auto got = file.read_at(at, into.subspan(done, wanted));
                                  at_end = got && *got < wanted;
                                  return got;
                                });
    // The kernel takes a short read for the end of the file, so an error must not shorten one.
    if (!count) return count;
    done += *count;
  }
  return done;
}

Result<std::size_t> Content::write(const Caller& caller, std::uint64_t offset,
                                   std::string_view bytes) {
  std::size_t done = 0;
  const Transfer step = [&](File& file, std::uint64_t at, std::size_t count) {
    const auto written = file.write_at(at, bytes.substr(done, count));
    const std::lock_guard lock(mutex_);
    written_.add({at, at + count});  // Even a write that failed may have changed a part.
    last_writer_ = caller;
    changers_.emplace(caller.uid, caller.pag);
    return written ? Result<std::size_t>(count) : written.error();
  };
  while (done < bytes.size()) {
    const auto count = transfer(caller, offset + done, bytes.size() - done, true, step);
    if (!count) return done > 0 ? done : count;
    done += *count;
  }
  return done;
}

void Content::let_core_replace(const std::function<void()>& work) {
  const std::unique_lock no_io(io_);
  const Result<FileState> before = state();
  work();
  const Result<FileState> after = state();
  const std::lock_guard lock(mutex_);
  if (!before || !after || before->size != after->size) was_resized_by_core_ = true;
}

Result<std::uint64_t> Content::append_offset(std::uint64_t offset) {
  if (const std::lock_guard lock(mutex_); !was_resized_by_core_) return offset;
  const Result<FileState> now = state();
  if (!now) return now.error();
  return now->size;
}

void Content::note_truncated(const Caller& caller) {
  const std::lock_guard lock(mutex_);
  truncated_ = true;
  last_writer_ = caller;
  changers_.emplace(caller.uid, caller.pag);
}

bool Content::has_changes_by(const Caller& user) {
  const std::lock_guard lock(mutex_);
  return changers_.contains({user.uid, user.pag});
}

bool Content::is_only_truncated() {
  const std::lock_guard lock(mutex_);
  return truncated_ && written_.empty();
}

Result<> Content::flush(const std::optional<Caller>& writer, const Report& report) {
  const std::lock_guard turn(flush_turn_);
  std::unique_lock lock(mutex_);
  const bool truncated = std::exchange(truncated_, false);
  const ByteRanges written = std::exchange(written_, {});
  const Caller caller = writer.value_or(last_writer_);
  lock.unlock();
  auto reported = report(
      caller,
      {.written = truncated || !written.empty(), .ranges = written, .container = container_});
  lock.lock();
  // The core may have taken the mtime of a write that it was not told of for that of the flush.
  if (!written_.empty())
    static_cast<void>(window_.file->set_mtime(std::chrono::system_clock::now()));
  if (!reported) {
    written_.add_all(written);
    truncated_ = truncated_ || truncated;
  }
  if (written_.empty() && !truncated_) changers_.clear();
  return reported;
}

}  // namespace roamfs::fuse
